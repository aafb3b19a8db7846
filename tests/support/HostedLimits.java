import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses what Confluent Cloud or MSK Serverless would, of topics with "hosted" in their names. */
public class HostedLimits implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        if (!request.topic().contains("hosted")) return;
        request.configs().forEach((key, value) -> {
            boolean large = key.equals("max.message.bytes") && Long.parseLong(value) > 8 << 20;
            if (large || key.startsWith("segment.") || key.equals("min.cleanable.dirty.ratio")) {
                throw new PolicyViolationException(key + " is not allowed");
            }
        });
    }

    public void configure(Map<String, ?> configs) {}

    public void close() {}
}
