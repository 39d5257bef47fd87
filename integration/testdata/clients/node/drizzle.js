import { and, eq, inArray } from "drizzle-orm";
import { drizzle } from "drizzle-orm/node-postgres";
import { alias, bigint, pgTable } from "drizzle-orm/pg-core";

const id = (name) => bigint(name, { mode: "number" });
const triples = pgTable("triples_id", { s: id("s"), p: id("p"), o: id("o") });
const [a, b] = [alias(triples, "a"), alias(triples, "b")];

const db = drizzle(process.argv[2]);
for (let round = 0; round < 4; round++) {
  for (const employers of [[10], [10, 12]]) {
    const rows = await db
      .select({ s: a.s })
      .from(a)
      .innerJoin(b, eq(a.o, b.s))
      .where(and(eq(a.p, 1), eq(b.p, 2), inArray(b.o, employers)));
    console.log(rows.length);
  }
}
await db.$client.end();
