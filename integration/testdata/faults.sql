CREATE TABLE t (s int NOT NULL, p int NOT NULL, o int NOT NULL, id int);
INSERT INTO t SELECT i%20000, 1, (i*7919 + i/20000*13)%20000 FROM generate_series(0, 59999) i
    UNION ALL SELECT i, 2, 100000 + i%100 FROM generate_series(0, 19999) i;
CREATE INDEX ON t (s, p, o); CREATE INDEX ON t (p, o, s); CREATE INDEX ON t (o, s, p);

-- A smaller graph of the same kind, in three guises that keep a lookup from working as planned.
CREATE TABLE watched AS SELECT i%2000 s, 1 p, (i*7919 + i/2000*13)%2000 o FROM generate_series(0, 5999) i
    UNION ALL SELECT i, 2, 100000 + i%10 FROM generate_series(0, 1999) i;
CREATE TABLE numbers AS SELECT s::numeric(20), p::numeric(20), o::numeric(20) FROM watched;
CREATE TABLE texts AS SELECT s::text, p::text, o::text FROM watched;
CREATE INDEX ON watched (s, p, o); CREATE INDEX ON watched (p, o, s);
CREATE INDEX ON numbers (s, p, o); CREATE INDEX ON numbers (p, o, s);
CREATE INDEX ON texts (s COLLATE "C", p COLLATE "C", o COLLATE "C"); CREATE INDEX ON texts (p COLLATE "C", o COLLATE "C", s COLLATE "C");
ALTER TABLE numbers ENABLE ROW LEVEL SECURITY;
CREATE POLICY most ON numbers USING (s <> -1);
CREATE FUNCTION watch() RETURNS bool LANGUAGE plpgsql STABLE AS $$ BEGIN
    IF current_setting('enable_nestloop') = 'off' OR current_setting('pg_plan_advice.advice', true) <> '' THEN
        RAISE NOTICE 'a plan made now would be steered';
    END IF;
    RETURN true;
END $$;
ALTER TABLE watched ENABLE ROW LEVEL SECURITY;
CREATE POLICY watch ON watched USING (watch());

CREATE TABLE hidden AS SELECT i s, 1 p, i o FROM generate_series(1, 200) i;
ALTER TABLE hidden ENABLE ROW LEVEL SECURITY;
CREATE VIEW shown WITH (security_invoker) AS TABLE hidden;

CREATE TABLE sink (n int);
GRANT SELECT ON ALL TABLES IN SCHEMA public TO faults_reader, faults_confined;
GRANT SELECT (s, p, o) ON t TO faults_columns;
REVOKE EXECUTE ON FUNCTION set_config FROM PUBLIC;
REVOKE SELECT ON pg_settings FROM PUBLIC;
GRANT EXECUTE ON FUNCTION set_config TO faults_reader, faults_columns, faults_nobody;
ANALYZE;
