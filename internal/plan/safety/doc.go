// Package safety says whether steering could change a reply. It lists what is
// allowed, so a construct that nobody foresaw costs a gain and never a row.
//
// # Any plan
//
// In every mode, [Check] leaves a statement alone unless all of these hold:
//
//   - The resolver has understood every name and every part of the syntax.
//   - Every function gives the same value under any plan (harmless.go).
//   - Wherever the plan decides which rows an expression meets, it is a known operation
//     on known types that cannot raise an error (total.go), or a constant that fails under
//     every plan alike. That includes each part of HAVING without an aggregate.
//   - Wherever a LIMIT or the like picks rows, the ORDER BY fixes which (closure.go).
//
// # Another text
//
// A rewrite replaces the FROM and WHERE of a block, and spells the columns of its tables
// anew. [NewRewrite] says which blocks it may do that to. Any other is a unit: its text stays
// as it is, and it is joined as one table. These are all the transformations, each with
// its precondition:
//
//  1. Tables are reordered, and each is wrapped in a subquery that holds its own conditions
//     and selects every column that the client names, so that privileges are checked alike.
//     The block must be in the statement's own text, have one reader, and refer only to blocks
//     that are rewritten too. Its join columns must not depend on the catalog, as those of NATURAL do.
//  2. A derived table or a CTE is pulled up. Its outputs must be plain columns of its own
//     tables, its reader must have no grouping sets, and a CTE must have one reader and
//     a name that nothing else has. So no expression is inlined, and no name changes its meaning.
//  3. Other equalities of an equivalence class take the place of the client's. Each must be
//     the built-in equality of one operator family and one deterministic collation.
//  4. A constant filter is copied to another column of its class. The two must have the same
//     type and collation, in which equal values cannot be told apart. A filter on a
//     dictionary's term instead gives the class those ids, which the join implies anyway.
//     Its subqueries must nest at most two deep, or the copies would multiply.
//  5. An outer join becomes an inner join or an anti-join. The condition that shows this must
//     be a built-in strict operator, or IS NULL on a scalar that no match has as NULL.
//  6. EXISTS or IN becomes a join with the distinct keys of its subquery, if those are
//     compared as in 3, and otherwise a lookup of one row. An EXISTS must compute nothing.
//  7. The columns that a primary key in GROUP BY determines are added to it, because the
//     wrapper hides the key. There must be no grouping sets, and the table no children.
//  8. A constant is hidden from the planner in a COALESCE, if that cannot change the operator.
//
// Nothing is pushed into a subquery, and nothing is simplified: PostgreSQL does both by itself.
// All of this rests on the catalog's word for which table a name means, so the copy has the
// server confirm that too.
//
// # An example
//
//	WITH k AS (SELECT s, o FROM t WHERE p = 1)
//	SELECT k.s, n.label FROM k
//	JOIN (SELECT s, upper(o) AS label FROM t WHERE p = 2) n ON n.s = k.o
//	WHERE k.o IN (7, 8)
//
// By 2, k is pulled up, but n computes a column and stays a unit. By 4, n.s IN (7, 8) is
// added beside n, from where PostgreSQL pushes it in. With o::int in place of upper(o) the
// statement would be left alone, since the rows that the cast meets depend on the plan.
package safety
