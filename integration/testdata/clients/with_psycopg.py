import sys

import psycopg

JOIN = """SELECT a.s FROM triples_id a JOIN triples_id b ON a.o = b.s
          WHERE a.p = %s AND b.p = %s AND b.o = ANY(%b)"""

with psycopg.connect(sys.argv[1]) as conn:
    # After five executions the driver prepares the statement.
    for employers in [[10], [10, 12]] * 3 + [[10]]:
        print(len(conn.execute(JOIN, (1, 2, employers)).fetchall()))
    with conn.cursor(name="on_the_server") as cursor:
        cursor.itersize = 3
        print(sum(1 for _ in cursor.execute(JOIN, (1, 2, [10, 12]))))
