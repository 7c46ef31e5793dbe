import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.util.Date;
import java.util.Map;
import org.apache.kafka.connect.data.Decimal;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.SchemaBuilder;
import org.apache.kafka.connect.data.Struct;
import org.apache.kafka.connect.data.Timestamp;
import org.apache.kafka.connect.json.JsonConverter;

/** Prints 20 readings of several streams as Connect's own converter writes them: key, tab, value. */
public class Records {
    static final long DAY = 86_400_000, START = 19_723 * DAY;

    public static void main(String[] arguments) {
        for (int day = 0; day < 20; day++) {
            Date time = new Date(START + day * DAY);
            BigDecimal value = BigDecimal.valueOf(day % 7 * 333 - 500, 2);
            Struct stamped = row(Timestamp.SCHEMA, time, Decimal.schema(2), value);
            print(true, "timestamp", stamped);
            print(false, "bare", stamped);
            print(true, "date", row(org.apache.kafka.connect.data.Date.SCHEMA, time, Decimal.schema(2), value));

            // Debezium's types and envelope, under the names that its documentation gives.
            Schema micros = SchemaBuilder.int64().name("io.debezium.time.MicroTimestamp").build();
            Schema scaled = SchemaBuilder.struct().name("io.debezium.data.VariableScaleDecimal")
                .field("scale", Schema.INT32_SCHEMA).field("value", Schema.BYTES_SCHEMA).build();
            Struct number = new Struct(scaled).put("scale", 2).put("value", value.unscaledValue().toByteArray());
            Struct changed = row(micros, time.getTime() * 1000, scaled, number);
            print(true, key("change", 1), change(day < 5 ? "r" : "c", changed));
            print(false, key("change", 2), change("u", stamped));
            if (day == 0) {
                print(true, key("change", 1), change("d", changed));
                print(false, key("change", 2), change("d", stamped));
            }
        }
    }

    static Struct row(Schema timeType, Object time, Schema valueType, Object value) {
        Schema schema = SchemaBuilder.struct().optional().field("time", timeType).field("value", valueType).build();
        return new Struct(schema).put("time", time).put("value", value);
    }

    static Struct key(String site, int meter) {
        Schema schema = SchemaBuilder.struct().field("site", Schema.STRING_SCHEMA).field("meter", Schema.INT32_SCHEMA).build();
        return new Struct(schema).put("site", site).put("meter", meter);
    }

    static Struct change(String op, Struct row) {
        Schema schema = SchemaBuilder.struct().field("before", row.schema()).field("after", row.schema())
            .field("op", Schema.STRING_SCHEMA).field("ts_ms", Schema.INT64_SCHEMA).build();
        return new Struct(schema).put(op.equals("d") ? "before" : "after", row).put("op", op).put("ts_ms", START);
    }

    static void print(boolean hasSchemas, Object key, Struct value) {
        System.out.println(json(hasSchemas, key) + "\t" + json(hasSchemas, value));
    }

    static String json(boolean hasSchemas, Object value) {
        try (JsonConverter converter = new JsonConverter()) {
            // Without its schema, a decimal in base64 could not be told from text.
            String decimals = hasSchemas ? "BASE64" : "NUMERIC";
            converter.configure(Map.of("schemas.enable", hasSchemas, "decimal.format", decimals), false);
            Schema schema = value instanceof Struct struct ? struct.schema() : Schema.STRING_SCHEMA;
            return new String(converter.fromConnectData("readings", schema, value), StandardCharsets.UTF_8);
        }
    }
}
