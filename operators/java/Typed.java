import java.nio.charset.StandardCharsets;
import org.apache.flink.api.common.serialization.DeserializationSchema;
import org.apache.flink.streaming.api.graph.StreamConfig;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.operators.Output;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.tasks.ProcessingTimeService;
import org.apache.flink.streaming.runtime.tasks.StreamTask;

/** Hands JSON to Flink's own format, which gives the rows of a table. Python cannot give nested times. */
public class Typed extends AbstractStreamOperator implements OneInputStreamOperator {
    private final DeserializationSchema format;

    public Typed(Object[] arguments, StreamTask task, StreamConfig config, Output output, ProcessingTimeService time) {
        format = (DeserializationSchema) arguments[0];
        setProcessingTimeService(time);
        setup(task, config, output);
    }

    public void open() throws Exception {
        format.open(null);
    }

    public void processElement(StreamRecord element) throws Exception {
        byte[] json = ((String) element.getValue()).getBytes(StandardCharsets.UTF_8);
        output.collect(new StreamRecord(format.deserialize(json)));
    }
}
