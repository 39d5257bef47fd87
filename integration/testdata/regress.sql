-- The graph that the regression queries are joined with. Three hops lead from the nodes 0, 1 and 2 to 5000.
CREATE TABLE t_mapped (s int NOT NULL, p int NOT NULL, o int NOT NULL);
INSERT INTO t_mapped SELECT i, 1, i + 3 FROM generate_series(0, 599) i UNION ALL SELECT i, 2, 4998 + i / 3 FROM generate_series(0, 599) i;
CREATE INDEX ON t_mapped (s, p, o);
CREATE INDEX ON t_mapped (p, o, s);

-- The regression tests fill these from data files, which a copy of their SQL may lack. A few rows of the same pattern do instead.
INSERT INTO onek
SELECT u, i, u % 2, u % 4, u % 10, u % 20, u % 100, u, u, u, u, u % 100 * 2, u % 100 * 2 + 1,
       chr(65 + u % 26) || 'AAAAA', chr(65 + i % 26) || 'AAAAA', repeat(chr(65 + i % 4 * 7), 4) || 'xx'
FROM generate_series(0, 59) i, LATERAL (SELECT i * 37 % 60) v(u);
INSERT INTO onek2 TABLE onek;
INSERT INTO tenk1 TABLE onek;
INSERT INTO tenk2 TABLE onek;
CREATE INDEX ON onek (unique1);
CREATE INDEX ON tenk1 (unique1);
CREATE INDEX ON tenk1 (unique2);
CREATE INDEX ON tenk1 (hundred);
CREATE INDEX ON tenk1 (thousand, tenthous);
ANALYZE;
