package discover

import (
	"cmp"
	"context"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
)

// Result is what a search found.
type Result struct {
	// Graphs that map tables come before those of near misses alone.
	Graphs []Graph
	// Notes say what was guessed, and what could not be read.
	Notes []string
}

// Graph is a graph of the config, and what was left out of it.
type Graph struct {
	config.Graph
	// Reasons say why its tables are mapped. There are none if it has only near misses.
	Reasons    []string
	NearMisses []NearMiss
}

// NearMiss is a table that could be mapped.
type NearMiss struct {
	// Entry has no predicate for a property table, and no object either for a class table.
	Entry  config.TripleTable
	Reason string
}

// Maps reports whether any table is mapped.
func (r *Result) Maps() bool { return len(r.Graphs) > 0 && len(r.Graphs[0].Reasons) > 0 }

func (f *finder) result(ctx context.Context, groups []*group) (*Result, error) {
	byName := func(a, b *reading) int { return cmp.Or(cmp.Compare(a.Schema, b.Schema), cmp.Compare(a.Name, b.Name)) }
	for _, g := range groups {
		slices.SortFunc(g.members, byName)
		slices.SortFunc(g.nearMisses, byName)
	}
	slices.SortFunc(groups, func(a, b *group) int {
		return cmp.Or(min(1, len(b.members))-min(1, len(a.members)), byName(a.tables()[0], b.tables()[0]))
	})
	result, taken := &Result{}, map[string]bool{}
	for _, g := range groups {
		graph := Graph{Graph: config.NewGraph(g.name())}
		for n := 2; taken[strings.ToLower(graph.Name)]; n++ {
			graph.Graph = config.NewGraph(g.name() + "_" + strconv.Itoa(n))
		}
		taken[strings.ToLower(graph.Name)] = true
		if err := f.fill(ctx, &graph, g.members); err != nil {
			return nil, err
		}
		for _, r := range g.nearMisses {
			reason := r.reason + "."
			if grants := r.missingGrants(); grants != "" {
				reason += " The role may not read it: " + grants
			}
			graph.NearMisses = append(graph.NearMisses, NearMiss{r.entry(), reason})
		}
		result.Graphs = append(result.Graphs, graph)
	}
	f.noteHiddenRows()
	result.Notes = f.notes
	return result, nil
}

// tables are the members, or the near misses if there are none.
func (g *group) tables() []*reading {
	if len(g.members) == 0 {
		return g.nearMisses
	}
	return g.members
}

// name is that of the main table, or of the schema if there are many and none stands out.
func (g *group) name() string {
	tables := g.tables()
	main := slices.MaxFunc(tables, func(a, b *reading) int {
		return cmp.Or(cmp.Compare(weight(1, a.predicate != nil), weight(1, b.predicate != nil)), cmp.Compare(a.EstimatedRows, b.EstimatedRows))
	})
	switch {
	case main.predicate != nil || len(tables) < manyTables:
		return main.Name
	case main.Schema == "public":
		return "vertical"
	}
	return main.Schema
}

func (f *finder) fill(ctx context.Context, g *Graph, tables []*reading) error {
	if len(tables) == 0 {
		return nil
	}
	dictionaries, err := f.findDictionaries(ctx, tables)
	if err != nil {
		return err
	}
	for _, d := range dictionaries {
		g.Dictionaries = append(g.Dictionaries, config.Dictionary{Name: d.id.table.String(), ID: d.id.Name, Term: d.term.Name})
	}
	if g.TypePredicate, err = f.typePredicate(ctx, tables, dictionaries); err != nil {
		return err
	}
	var exact, wildcards []config.TripleTable
	for i, r := range tables {
		entry := r.entry()
		if exact = append(exact, entry); r.predicate == nil {
			entry.Name = catalog.Spell(r.Schema) + ".*"
		}
		if !slices.ContainsFunc(wildcards, func(other config.TripleTable) bool { return reflect.DeepEqual(other, entry) }) {
			wildcards = append(wildcards, entry)
		}
		same := func(other *reading) bool { return other.reason == r.reason }
		switch others := count(tables, same) - 1; {
		case slices.IndexFunc(tables, same) < i:
		case others > 0:
			g.Reasons = append(g.Reasons, fmt.Sprintf("%s, and %d more like it: %s.", r, others, r.reason))
		default:
			g.Reasons = append(g.Reasons, fmt.Sprintf("%s: %s.", r, r.reason))
		}
	}
	short, long := withTables(g.Graph, wildcards...), withTables(g.Graph, exact...)
	if g.Graph = long; len(exact) > manyTables*len(wildcards) && f.sameTables(ctx, short, long) {
		g.Graph = short
	}
	return nil
}

func withTables(g config.Graph, entries ...config.TripleTable) config.Graph {
	for _, e := range entries {
		switch {
		case e.Predicate != "":
			g.TripleTables = append(g.TripleTables, e)
		case e.Object != "":
			g.PropertyTables = append(g.PropertyTables, e.PropertyTable)
		default:
			g.ClassTables = append(g.ClassTables, e.ClassTable)
		}
	}
	return g
}

// sameTables asks the catalog, so that a wildcard is printed only if it catches nothing else.
func (f *finder) sameTables(ctx context.Context, a, b config.Graph) bool {
	first, firstErr := catalog.Read(ctx, f.conn, a)
	second, secondErr := catalog.Read(ctx, f.conn, b)
	return firstErr == nil && secondErr == nil && reflect.DeepEqual(first.Tables, second.Tables)
}

func (f *finder) noteHiddenRows() {
	var unreadable []*table
	for _, t := range f.tables {
		r := f.readingOf(t)
		switch listed := r != nil && r.verdict != ordinary; {
		case !listed && !slices.ContainsFunc(t.columns, func(c *column) bool { return c.readable }) && len(t.grants) > 0:
			unreadable = append(unreadable, t)
		case t.RowSecurity && (listed || t.rows == 0):
			f.note("Row security may hide rows of %s from the role; pgsumrdf check prints a policy for a mapped table.", t)
		}
	}
	if len(unreadable) > 0 {
		f.note("The role may not read %d of the other tables, so their rows were not looked at. For the first: %s", len(unreadable), strings.Join(unreadable[0].grants, " "))
	}
}
