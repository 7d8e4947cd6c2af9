"""The guide's TypeScript, compiled against types that are generated from the OpenAPI document, and run."""

import re
import shutil
import subprocess

import pytest

from tests.datasets import ROOT, unavailable

pytestmark = pytest.mark.extended


def test_the_result_screen_compiles_and_shows_the_receipt(api, pool, tmp_path):
    if shutil.which("npm") is None:
        unavailable("there is no npm on the PATH")

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        return done.returncode, done.stdout if done.returncode == 0 else done.stdout + done.stderr

    (example,) = re.findall(r"^```ts\n(.*?)^```", (ROOT / "docs/guide.md").read_text(), re.MULTILINE | re.DOTALL)
    example = example.replace("http://127.0.0.1:8080", api.url).replace("duels", pool.name)
    (tmp_path / "screen.ts").write_text(example)
    (tmp_path / "wrong.ts").write_text(example.replace('result: "a"', 'result: "won"').replace("change", "points"))
    (tmp_path / "openapi.json").write_bytes(api.http.get("/openapi.json").content)
    shutil.copy(ROOT / "tests/typescript/package.json", tmp_path)
    for command in (
        ("npm", "install", "--no-audit", "--no-fund", "--ignore-scripts"),
        ("node_modules/.bin/openapi-typescript", "openapi.json", "-o", "ladderline.d.ts"),
    ):
        status, output = run(*command)
        assert status == 0, output

    _, complaints = run("node_modules/.bin/tsc", "--strict", "--module", "nodenext", "screen.ts", "wrong.ts")
    assert set(re.findall(r"^(\S+)\(\d+,", complaints, re.MULTILINE)) == {"wrong.ts"}, complaints
    assert '"won"' in complaints and "'points'" in complaints
    shown, entries = run("node", "screen.js"), pool.get("receipt", id="match-1")["players"]
    assert shown == (0, "".join(f"{each['player']}: {each['after']} ({each['change']:+})\n" for each in entries))
