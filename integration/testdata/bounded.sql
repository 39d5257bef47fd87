-- The predicates 1 and 2 each permute 200 nodes, and 3 leads from each to itself, so that no join grows with its depth.
CREATE TABLE t (s int NOT NULL, p int NOT NULL, o int NOT NULL);
INSERT INTO t SELECT i, p, CASE p WHEN 3 THEN i ELSE (i * 7 + p) % 200 END FROM generate_series(0, 199) i, generate_series(1, 3) p;
CREATE INDEX ON t (s, p, o);
CREATE INDEX ON t (p, o, s);

-- The property tables have no indexes. A plan of hash joins is the one that takes the server longest to find under advice.
DO $$ BEGIN
    FOR n IN 0..71 LOOP
        EXECUTE format('CREATE TABLE vp%s AS SELECT i AS s, (i * 7 + %1$s) %% 200 AS o FROM generate_series(0, 199) i', n);
    END LOOP;
    -- Every form of steering turns jit off, which gives a copy away. Nothing is to be compiled, though.
    EXECUTE format('ALTER DATABASE %I SET jit = on; ALTER DATABASE %1$I SET jit_above_cost = -1', current_database());
END $$;

-- Both functions lie about being immutable. The server calls the first while planning, when steering's settings hold,
-- and the second for each row. The sequence counts the errors, because it is not rolled back.
CREATE SEQUENCE raised;
CREATE FUNCTION steered() RETURNS bool IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN
    RETURN current_setting('jit') = 'off' OR current_setting('join_collapse_limit') = '1'
        OR coalesce(current_setting('pg_plan_advice.advice', true), '') <> '';
END $$;
CREATE FUNCTION raise_if(wanted bool, n int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN
    IF wanted THEN
        PERFORM nextval('raised');
        RAISE 'only the copy fails';
    END IF;
    RETURN n;
END $$;
ANALYZE;
