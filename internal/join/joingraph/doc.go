// Package joingraph normalises a resolved statement into join graphs. The estimate
// for the log, the planner's sizes and the steered text are all made from these.
//
// # Blocks and groups
//
// A [Block] is a SELECT whose tables are ordered as one problem. Its [Group] is an inner
// join, to which nested groups are joined as a whole by outer joins, semi-joins and
// anti-joins. Four rules make it, and each is one that PostgreSQL's planner has too:
//
//  1. A subquery, view or CTE that only selects and joins is pulled up: its tables become
//     those of the block that reads it. Any other is one table with blocks inside (build.go).
//  2. EXISTS and IN become semi-joins, and NOT EXISTS an anti-join (build.go).
//  3. An outer join becomes an inner join if a condition rejects its missing rows, and
//     an anti-join if one keeps only those (reduce.go).
//  4. A group's conditions are sorted into equivalence classes, filters that give a column
//     constants, and the rest. Constant filters spread through the classes, and are noted
//     in the subqueries into which PostgreSQL will push them (classify.go, filter.go).
//
// # An example
//
//	SELECT k.s FROM (SELECT s, o FROM t WHERE p = 1) k
//	LEFT JOIN t w ON w.s = k.o AND w.p = 2
//	LEFT JOIN t x ON x.s = k.s AND x.p = 3
//	WHERE w.o = 5000 AND x.s IS NULL
//
// The subquery k is pulled up, and leaves its table t. The condition w.o = 5000 is never
// true without a row of w, so that join is an inner one. A row of x has x.s = k.s, so
// x.s is NULL only without one, and that join is an anti-join. The result is the same
// as for NOT EXISTS:
//
//	inner group   tables t and w; class {t.o, w.s}; filters t.p = 1, w.p = 2, w.o = 5000
//	  anti group  table x; link x.s = t.s; filter x.p = 3
//
// # What the graph does not say
//
// The graph describes a statement. Whether another plan or another text could change the
// reply is for the package safety to say, which can also limit the rules through [Options].
// A graph never changes once it is returned.
package joingraph
