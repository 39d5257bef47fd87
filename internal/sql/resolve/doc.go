// Package resolve turns SQL into a tree of queries in which every name is bound, and
// whose tables, columns and conditions keep their places in the text. It alone reads
// the parser's tree, so no later step looks at a name again.
//
// # The tree
//
// A [Query] takes its rows from items: tables, subqueries, functions and joins. Each
// [Item] has its own [Column] values, and an [Expr] points at the very column that it
// names. In
//
//	SELECT o FROM (SELECT s, o FROM t WHERE p = 1) k JOIN people ON id = k.s
//
// the query has one item, a join. Its left side is the subquery k, whose column o is
// defined by the column o of the item t; [Column.Origin] follows such copies. The
// condition id = k.s has the span of those eight bytes, and so has each of its two
// columns, which lets a rewrite copy the condition and spell its columns anew.
//
// A view or a CTE is resolved afresh at each use, so an item stands for one reading
// of a table. What a view holds has no spans. A tree never changes once it is returned.
//
// # Doubt
//
// An estimate can live with a guess at what a name means, and a rewrite cannot. So
// the resolver always makes a tree, and sets [Statement].Doubt if it had to guess at
// a name or a place, or if it met syntax that is not listed in syntax.go.
package resolve
