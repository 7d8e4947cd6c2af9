// Charts are drawn in pixels, so that their text keeps its size on a phone.

import { useLayoutEffect, useRef, useState } from "../html.js";

/** Returns a ref to put on an element, and that element's width. */
export function useWidth() {
  const element = useRef();
  const [width, setWidth] = useState(0);
  useLayoutEffect(() => {
    const measure = () => setWidth(element.current.clientWidth);
    const observer = new ResizeObserver(measure);
    observer.observe(element.current);
    measure();
    return () => observer.disconnect();
  }, []);
  return [element, width];
}
