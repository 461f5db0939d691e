import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.time.Instant;

/**
 * Records on their way to Parse, as one MessagePack list: the topic, and then for each record its value, its key, and
 * Kafka's stamp if its series may be spread over several partitions.
 */
class Bundle {
    private static final int NIL = 0xc0, BYTES = 0xc6, LONG = 0xd3, LIST = 0xdd;

    private final ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    private final DataOutputStream out = new DataOutputStream(bytes);
    private int items = 1;

    Bundle(String topic) throws Exception {
        out.writeByte(LIST);
        out.writeInt(0);
        write(topic.getBytes(StandardCharsets.UTF_8));
    }

    void add(byte[] value, byte[] key, Instant stamp) throws Exception {
        write(value);
        write(key);
        out.writeByte(stamp == null ? NIL : LONG);
        if (stamp != null) {
            out.writeLong(stamp.toEpochMilli());
        }
        items += 3;
    }

    int size() {
        return bytes.size();
    }

    byte[] packed() {
        return ByteBuffer.wrap(bytes.toByteArray()).putInt(1, items).array();
    }

    private void write(byte[] data) throws Exception {
        out.writeByte(data == null ? NIL : BYTES);
        if (data != null) {
            out.writeInt(data.length);
            out.write(data);
        }
    }
}
