import org.apache.flink.streaming.api.graph.StreamConfig;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.operators.Output;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.tasks.ProcessingTimeService;
import org.apache.flink.streaming.runtime.tasks.StreamTask;
import org.apache.flink.types.Row;

/** Cuts a text that Python gave in one call into rows of (key, payload). It is spelled as a batch is. */
public class Split extends AbstractStreamOperator implements OneInputStreamOperator {
    private final String beforeKey, beforePayload;

    public Split(Object[] arguments, StreamTask task, StreamConfig config, Output output, ProcessingTimeService time) {
        beforeKey = (String) arguments[0];
        beforePayload = (String) arguments[1];
        setProcessingTimeService(time);
        setup(task, config, output);
    }

    public void processElement(StreamRecord element) throws Exception {
        String[] blocks = ((String) element.getValue()).split(beforeKey);
        for (int place = 1; place < blocks.length; place++) {
            int cut = blocks[place].indexOf(beforePayload);
            output.collect(new StreamRecord(Row.of(blocks[place].substring(0, cut), blocks[place].substring(cut + 1))));
        }
    }
}
