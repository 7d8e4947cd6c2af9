import java.util.Map;
import java.util.Set;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses some settings for topics whose names start with "managed", as a managed service does for all. */
public class TopicPolicy implements CreateTopicPolicy {
    private static final Set<String> REFUSED = Set.of("segment.ms", "segment.bytes", "min.insync.replicas");

    public void validate(RequestMetadata request) {
        if (request.topic().startsWith("managed") && request.configs().keySet().stream().anyMatch(REFUSED::contains)) {
            throw new PolicyViolationException("That setting is not for clients to choose");
        }
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
