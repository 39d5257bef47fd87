-- 120 nodes from 1000 on, and the predicates 1 to 4, with duplicates, NULLs and ids that have no term.
CREATE TABLE terms (id bigint PRIMARY KEY, term text NOT NULL UNIQUE);
INSERT INTO terms SELECT i, 'é' || i FROM generate_series(1, 5000) i WHERE i % 50 <> 7;
CREATE TABLE triples (s bigint NOT NULL, p bigint NOT NULL, o bigint, note text);
INSERT INTO triples
SELECT 1000 + get_byte(h, 0) % 120, p, nullif(1000 + get_byte(h, 1) % 120, 1119), 'n' || i
FROM (VALUES (1, 400), (2, 200), (3, 60), (4, 10)) v(p, n), generate_series(1, n) i, decode(md5(p || '/' || i), 'hex') h;
INSERT INTO triples SELECT * FROM triples WHERE note LIKE '%00';
-- For long joins, each of the predicates 11 to 30 permutes 20 nodes.
INSERT INTO triples SELECT 1000 + i, p, 1000 + (i + p) % 20, 'long' FROM generate_series(11, 30) p, generate_series(0, 19) i;
CREATE INDEX ON triples (s, p, o);
CREATE INDEX ON triples (p, o, s);
ANALYZE;
DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET geqo_effort = 1', current_database()); END $$;
