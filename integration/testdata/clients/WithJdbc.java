import java.net.URI;
import java.sql.DriverManager;

public class WithJdbc {
    public static void main(String[] args) throws Exception {
        var uri = URI.create(args[0]);
        var url = "jdbc:postgresql://" + uri.getHost() + ":" + uri.getPort() + uri.getPath() + "?user=" + uri.getUserInfo();
        try (var conn = DriverManager.getConnection(url);
             var join = conn.prepareStatement(
                 "SELECT a.s FROM triples_id a JOIN triples_id b ON a.o = b.s WHERE a.p = ? AND b.p = ? AND b.o = ANY(?)")) {
            conn.setAutoCommit(false);
            // The fifth execution names the statement; the last two read it in batches.
            for (int i = 0; i < 8; i++) {
                join.setFetchSize(i < 6 ? 0 : 3);
                join.setInt(1, 1);
                join.setBigDecimal(2, new java.math.BigDecimal("2.0"));
                join.setArray(3, conn.createArrayOf("int8", i % 2 == 0 ? new Long[] {10L} : new Long[] {10L, 12L}));
                int count = 0;
                try (var rows = join.executeQuery()) {
                    while (rows.next()) count++;
                }
                System.out.println(count);
            }
        }
    }
}
