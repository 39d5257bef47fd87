-- One pseudo-random graph of 6 nodes and 3 predicates in each layout, with duplicates and NULLs.
CREATE TABLE edges AS
SELECT i, get_byte(h, 0) % 6 AS s, get_byte(h, 1) % 3 AS p, nullif(get_byte(h, 2) % 7, 6) AS o
FROM generate_series(1, 30) i, decode(md5(i::text), 'hex') h;
INSERT INTO edges SELECT i + 30, s, p, o FROM edges WHERE i <= 3;

CREATE TABLE triples (s text NOT NULL, p varchar(10) NOT NULL, o text);
INSERT INTO triples SELECT 'n' || s, 'p' || p, 'n' || o FROM edges;
CREATE VIEW renamed AS SELECT o AS o, p::text AS p, s FROM triples WHERE p IN ('p0', 'p1', 'p2');

CREATE SCHEMA vp;
CREATE TABLE vp.p0 AS SELECT s, o FROM triples WHERE p = 'p0';
CREATE TABLE vp.p1 AS SELECT s, o FROM triples WHERE p = 'p1';
CREATE TABLE vp.p2 AS SELECT s, o FROM triples WHERE p = 'p2';
CREATE TABLE vp.class AS SELECT DISTINCT s FROM triples WHERE s < 'n4';
CREATE VIEW vp.united AS
SELECT s, 'p0' AS p, o FROM vp.p0 UNION ALL SELECT s, 'p1', o FROM vp.p1 UNION ALL SELECT s, 'p2', o FROM vp.p2;

-- Node 5 has no term, and nodes 3 and 4 share one.
CREATE TABLE terms (id bigint PRIMARY KEY, term text NOT NULL);
INSERT INTO terms VALUES (0, 'n0'), (1, 'n1'), (2, 'n2'), (3, 'n3'), (4, 'n3'), (100, 'p0'), (101, 'p1'), (102, 'p2');
CREATE TABLE ids (s bigint NOT NULL, p smallint NOT NULL, o integer);
INSERT INTO ids SELECT s, 100 + p, o FROM edges;

CREATE TABLE hashes (s numeric(20) NOT NULL, p numeric(20) NOT NULL, o numeric(22, 2));
INSERT INTO hashes SELECT 18446744073709551610 + s, p, 18446744073709551610 + o FROM edges;

CREATE TABLE quads (g int NOT NULL, s uuid NOT NULL, p text NOT NULL, o uuid, deleted boolean NOT NULL) PARTITION BY LIST (g);
CREATE TABLE quads0 PARTITION OF quads FOR VALUES IN (0);
CREATE TABLE quads1 PARTITION OF quads DEFAULT;
INSERT INTO quads
SELECT i % 3, ('abcdef00-0000-0000-0000-00000000000' || s)::uuid, 'p' || p, ('abcdef00-0000-0000-0000-00000000000' || o)::uuid, i % 5 = 0
FROM edges;
CREATE VIEW live AS SELECT s, p, o FROM quads WHERE NOT deleted AND (g = 0 OR g = 1);

CREATE TABLE statements (s text NOT NULL, p text NOT NULL, o text, value text);
INSERT INTO statements SELECT 'n' || s, 'p' || p, CASE WHEN i % 3 > 0 THEN 'n' || o END, CASE WHEN i % 3 = 0 THEN 'n' || o END FROM edges;

ANALYZE;
