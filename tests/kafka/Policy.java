import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses `segment.bytes`, as some managed services do. */
public class Policy implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        if (!request.topic().startsWith("__") && request.configs().containsKey("segment.bytes")) {
            throw new PolicyViolationException("segment.bytes is not yours to set");
        }
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
