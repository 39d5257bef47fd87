// Package write turns a plan into what makes PostgreSQL follow it: another text
// (rewrite.go), a comment for pg_hint_plan (hint.go) or advice for pg_plan_advice (advice.go).
//
// A text is the client's own with some edits. For the plan "scan b, and look a up for each row",
//
//	SELECT a.s FROM t a JOIN t b ON a.o = b.s WHERE b.o = 7
//
// has one edit that covers its FROM and WHERE, and one for each column. The first writes
//
//	(SELECT s, o FROM t b WHERE b.o = 7 OFFSET 0) b
//	CROSS JOIN LATERAL (SELECT s, o FROM t a WHERE a.o = b.s OFFSET 0) a
//
// and copies the condition b.o = 7 from the client's text, with the edit of the column in it.
// Each copied piece remembers where it came from, so that an error's position can be mapped back.
// The package safety has decided what may be written; nothing here does.
package write

import (
	"unicode/utf8"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
)

// Source is the client's string, which holds just one statement.
type Source struct {
	SQL string
	// Offset is where the statement starts. Its spans count from there.
	Offset int
}

// Text is a steered statement.
type Text struct {
	SQL string
	// Query is the part of SQL that is a SELECT.
	Query string
	// Hint is the comment that SQL starts with, or the advice among its settings.
	Hint string
	// Settings must hold while SQL is planned.
	Settings []plan.Setting
	// Rewritten is set if more has changed than a hint in front.
	Rewritten bool
	// Scans says how EXPLAIN will name its tables.
	Scans Scans

	original string
	pieces   []piece
}

// Scans lists the tables of each alias, in the order in which EXPLAIN is likely to number them.
type Scans map[string][]*joingraph.Table

// piece is a run of bytes that comes from the client's text, or stands for a part of it.
type piece struct {
	start, length, origin int
	copied                bool
}

// Position maps a position in SQL to the one in the client's text, or to 0 if
// there is none. Both count characters from 1, as PostgreSQL's errors do.
func (t *Text) Position(position int) int {
	for offset := range t.SQL {
		if position--; position != 0 {
			continue
		}
		for _, p := range t.pieces {
			if into := offset - p.start; 0 <= into && into < p.length {
				if !p.copied {
					into = 0
				}
				return utf8.RuneCountInString(t.original[:p.origin+into]) + 1
			}
		}
	}
	return 0
}

// disableJITAndWorkers turns off what PostgreSQL switches on by a plan's cost, which steering distorts.
func disableJITAndWorkers(modelled float64) []plan.Setting {
	if modelled > cost.WorthWorkers {
		return []plan.Setting{plan.Off("jit")}
	}
	return []plan.Setting{plan.Off("jit"), {Name: "max_parallel_workers_per_gather", Value: "0"}}
}

var onlyHashJoins = []plan.Setting{plan.Off("enable_nestloop"), plan.Off("enable_mergejoin")}

// Unchanged returns the client's own text.
func Unchanged(src Source, g *joingraph.Graph) *Text {
	e := &editor{Source: src}
	text := e.compose(g, "", e.edited)
	text.Scans = scansOf(g, rangeTableOrder(g), nil)
	return text
}
