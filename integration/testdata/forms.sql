-- 3,000 people know (1) three others, work for (2) one of 100 firms, and some have a hobby (3).
CREATE TABLE terms (id int PRIMARY KEY, term text NOT NULL UNIQUE);
INSERT INTO terms SELECT i, 'n' || i FROM generate_series(1, 6000) i;
CREATE TABLE triples (s int NOT NULL, p int NOT NULL, o int NOT NULL, PRIMARY KEY (s, p, o));
INSERT INTO triples SELECT i, 1, 1000 + (i * 7 + k * 13) % 3000 FROM generate_series(1000, 3999) i, generate_series(1, 3) k
    UNION ALL SELECT i, 2, 5000 + i % 100 FROM generate_series(1000, 3999) i
    UNION ALL SELECT i, 3, 5500 + i % 7 FROM generate_series(1000, 3999, 3) i;
CREATE INDEX ON triples (p, o, s);
CREATE VIEW knows AS SELECT s, o FROM triples WHERE p = 1;
CREATE VIEW works AS SELECT s, o FROM triples WHERE p = 2;
CREATE VIEW colleagues AS SELECT x.s, y.s AS o FROM triples x JOIN triples y ON y.o = x.o AND y.p = 2 WHERE x.p = 2;

CREATE TABLE people (id int PRIMARY KEY, code char(6) NOT NULL, profile jsonb NOT NULL, active bool NOT NULL);
INSERT INTO people SELECT i, 'c' || i % 50, jsonb_build_object('age', i % 60, 'firm', 5000 + i % 100), i % 2 = 0 FROM generate_series(1000, 3999) i;
CREATE INDEX ON people (((profile->>'firm')::int)) WHERE active;
CREATE FUNCTION age_of(jsonb) RETURNS int IMMUTABLE LANGUAGE sql AS $$SELECT ($1->>'age')::int$$;
CREATE INDEX ON people (age_of(profile));
CREATE FUNCTION shout(text) RETURNS text IMMUTABLE LANGUAGE sql AS 'SELECT upper($1)';

-- PostgreSQL has statistics on neither the last tenant nor its attributes.
CREATE TABLE facts (tenant int NOT NULL, s int NOT NULL, p int NOT NULL, o int NOT NULL) WITH (autovacuum_enabled = false);
INSERT INTO facts SELECT t, t * 1000 + i, t * 10 + k, i * k % 50 FROM generate_series(1, 20) t, generate_series(1, 200) i, generate_series(1, 4) k;
CREATE INDEX ON facts (tenant, s, p);
CREATE INDEX ON facts (tenant, p, o);

-- The objects of predicate 9 are all the same, so PostgreSQL overrates any join on objects. There is no index.
CREATE TABLE skewed (s int NOT NULL, p int NOT NULL, o int NOT NULL);
INSERT INTO skewed SELECT i, p, CASE p WHEN 9 THEN 0 ELSE i END FROM (VALUES (1, 4000), (2, 4000), (3, 20000), (9, 30000)) v(p, n), generate_series(1, n) i;

ANALYZE;
INSERT INTO facts SELECT 99, 100000 + i, 990 + k, CASE k WHEN 1 THEN i % 200 ELSE i END FROM generate_series(1, 4000) i, generate_series(1, 3) k;
