-- A graph among an application's tables, with flags, several value columns and ends of two columns.
CREATE TABLE item (id int PRIMARY KEY, name text UNIQUE, state text, price int, made date, data jsonb);
INSERT INTO item SELECT i, 'Item' || i, CASE WHEN i % 10 = 0 THEN 'sold' ELSE 'new' END, i * 7 % 1000,
    date '2020-01-01' + i % 500, jsonb_build_object('shelf', i % 8) FROM generate_series(1, 2000) i;
CREATE INDEX ON item (md5(state));

CREATE TABLE attr (item int, key text, word text, number int, yes bool, indexed bool NOT NULL, tenant int);
INSERT INTO attr SELECT i, 'colour', 'C' || i % 5, NULL, NULL, false, i % 20 FROM generate_series(1, 2000) i;
INSERT INTO attr SELECT i, 'size', NULL, i % 97, NULL, false, i % 20 FROM generate_series(1, 2000) i;
INSERT INTO attr SELECT i, 'rare', NULL, NULL, i % 3 = 0, true, i % 20 FROM generate_series(1, 60) i;

CREATE TABLE note (item int, body text);
INSERT INTO note SELECT i % 500 + 1, 'n' FROM generate_series(1, 1500) i;

CREATE TABLE tuple (kind text, id text, relation text, to_kind text, to_id text);
INSERT INTO tuple SELECT 'doc', i, 'parent', CASE WHEN i % 4 = 0 THEN 'doc' ELSE 'folder' END, i % 20 FROM generate_series(1, 200) i;
INSERT INTO tuple SELECT 'folder', i % 20, 'viewer', 'user', i % 7 FROM generate_series(1, 60) i;
INSERT INTO tuple VALUES ('doc', '1', 'viewer', 'user', '1'), ('doc', '2', 'viewer', NULL, NULL);

CREATE TABLE term (id int PRIMARY KEY, text text NOT NULL, hash int UNIQUE, language text);
INSERT INTO term SELECT i, 'w' || i, -i, CASE WHEN i % 4 = 0 THEN 'de' ELSE 'en' END FROM generate_series(1, 1000) i;
CREATE TABLE quad AS SELECT i % 1000 + 1 s, i % 3 + 1 p, i * 7 % 997 + 1 o FROM generate_series(1, 3000) i;
ANALYZE;
