// Package sqltocq translates SQL over mapped tables into conjunctive queries. It does no I/O.
//
// # The idea
//
// Each use of a mapped table is an atom, and each of its mapped columns is a position that holds a
// resource. An equality makes two positions one variable, and a constant fixes one. What is left of the
// statement is not exact in that model: it becomes a selectivity, and a caveat that says so.
//
// The work has two steps, so that a prepared statement pays for the first only once:
//
//	Translate   text -> Template   names, joins and conditions, read from the statement's join graph
//	Bind        values -> Bound    a list of branches, whose rows add up
//
// An OR or a UNION ALL has several branches. An outer join, a semi-join and an anti-join
// are nested queries of the branch that they belong to.
//
// # An example
//
// With triples (s, p, o) mapped, and the dictionary terms (id, term) decoding its ids,
//
//	SELECT a.s FROM triples a JOIN triples b ON b.s = a.o JOIN terms n ON n.id = b.o
//	WHERE a.p = 7 AND b.p = $1 AND n.term = 'India' AND a.s < b.s
//
// has the atoms a and b. The dictionary is no atom: its condition names the resource at b.o.
// With 9 for $1, the one branch is
//
//	?x 7 ?y . ?y 9 "India"
//
// The range between two columns gives it a guessed selectivity of 1/3, and makes the estimate approximate.
// The package's example goes on from there to a number of rows, with a summary file and the estimator.
package sqltocq
