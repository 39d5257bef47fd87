// Package summarize builds the summary of a configured graph from its database.
package summarize

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/extract"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
	"github.com/pgsumrdf/pgsumrdf/summarystore"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

// Options are all optional.
type Options struct {
	// BucketsFile holds resource<TAB>bucket lines, which replace the graph's method.
	BucketsFile string
	// InDatabase leaves the grouping to PostgreSQL. It does not go with BucketsFile.
	InDatabase bool
	Progress   progress.Func
	// Warn is told what is probably a mistake but does not stop the work.
	Warn func(error)
}

func (o Options) warn(warning error) {
	if warning != nil && o.Warn != nil {
		o.Warn(warning)
	}
}

// Run builds the graph's summary and replaces its file. After any failure the old file is still there.
func Run(ctx context.Context, upstream string, g config.Graph, o Options) (*summarystore.Summary, error) {
	// Better now than after an hour's work.
	if info, err := os.Stat(filepath.Dir(g.Summary)); err != nil || !info.IsDir() {
		return nil, g.Place.Errorf("summary", "there is no folder %s for the summary; create it", filepath.Dir(g.Summary))
	}
	s, err := Build(ctx, upstream, g, o)
	if err != nil {
		return nil, err
	}
	o.Progress.Report("writing", 0, 0)
	if err := s.WriteFile(g.Summary); err != nil {
		return nil, err
	}
	return s, nil
}

// Build is [Run] without the file.
func Build(ctx context.Context, upstream string, g config.Graph, o Options) (*summarystore.Summary, error) {
	if o.InDatabase {
		return buildInDatabase(ctx, upstream, g, o)
	}
	rows := &collector{Graph: build.NewGraph(), typeName: g.TypePredicate}
	if o.BucketsFile != "" {
		var err error
		if rows.buckets, err = readBuckets(ctx, o.BucketsFile); err != nil {
			return nil, err
		}
	}
	maxGraphs := int64(extract.FewGraphs)
	if rows.buckets == nil && (g.Method == "" || g.Method == string(build.Refine)) {
		maxGraphs = extract.ManyGraphs
	}
	m, err := read(ctx, upstream, g, maxGraphs, rows, o.Progress)
	if err != nil {
		return nil, err
	}
	options, err := BuildOptions(g, m)
	if err != nil {
		return nil, err
	}
	options.TypePredicate, options.Progress = rows.typePredicate, o.Progress
	if rows.buckets != nil {
		options.Buckets = rows.buckets.assignment()
		o.warn(rows.buckets.unused())
	} else if rows.typePredicate == "" {
		o.warn(missingTypePredicate(g, m))
	}
	return rows.Summarize(ctx, options)
}

// missingTypePredicate is the warning, if one is due, for a graph where no row has the type predicate.
func missingTypePredicate(g config.Graph, m *catalog.Mapping) error {
	if g.TypePredicate == "" || typeTable(g, m) >= 0 {
		return nil
	}
	return g.Place.Errorf("type_predicate", "no row has the predicate %q, so classes are not used; spell it as the tables store it", g.TypePredicate)
}

// read holds its connection, and so its snapshot, no longer than the copying takes.
func read(ctx context.Context, upstream string, g config.Graph, maxGraphs int64, sink extract.Sink, report progress.Func) (*catalog.Mapping, error) {
	conn, err := catalog.Connect(ctx, upstream, g.Database)
	if err != nil {
		return nil, err
	}
	defer conn.Close(ctx)
	m, err := describe(ctx, conn, g)
	if err == nil {
		err = extract.Graph(ctx, conn, m, maxGraphs, sink, report)
	}
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	return m, nil
}

// describe reads the catalog. A role that is kept from parts of it can still summarise.
func describe(ctx context.Context, conn *pgx.Conn, g config.Graph) (*catalog.Mapping, error) {
	m, err := catalog.Resolve(ctx, conn, g)
	if err != nil {
		return nil, err
	}
	if err = m.ReadSurroundings(ctx, conn); catalog.IsDenied(err) {
		return m, nil
	}
	return m, err
}

// BuildOptions is what the config and the catalog tell the builder. Call it once m has its row counts.
func BuildOptions(g config.Graph, m *catalog.Mapping) (build.Options, error) {
	described, err := json.Marshal(m.Graph)
	if err != nil {
		return build.Options{}, fmt.Errorf("describe the tables: %w", err)
	}
	options := build.Options{Method: build.Method(g.Method), Target: g.Target, Partitions: g.Partitions, NoValues: g.NoValues, Schema: described}
	types := typeTable(g, m)
	for i, t := range m.Tables {
		if t.Layout == schema.ClassTable || i == types {
			options.TypeRelations = append(options.TypeRelations, cq.Relation(i))
		}
	}
	return options, nil
}

// typeTable finds the property table that type_predicate names, or returns -1.
func typeTable(g config.Graph, m *catalog.Mapping) int {
	names := catalog.Names(g.TypePredicate)
	return slices.IndexFunc(m.Tables, func(t schema.Table) bool {
		return t.Layout == schema.PropertyTable && names(t.QualifiedName)
	})
}

// collector feeds the builder, and watches for the resources that the user named.
type collector struct {
	*build.Graph
	typeName      string
	typePredicate cq.Resource
	buckets       *buckets
}

func (c *collector) Add(r cq.Relation, s, p, o, graph []byte) {
	if c.typePredicate == "" && string(p) == c.typeName {
		c.typePredicate = cq.Resource(p)
	}
	if c.buckets != nil {
		c.buckets.see(s, p, o, graph)
	}
	c.Graph.Add(r, s, p, o, graph)
}

func (c *collector) AddTerm(dictionary int, id, term []byte) {
	if c.typePredicate == "" && len(term) > 0 && string(term) == c.typeName {
		c.typePredicate = cq.Name(dictionary, c.typeName)
	}
	if c.buckets != nil && term != nil {
		c.buckets.seeTerm(id, term)
	}
	c.Graph.AddTerm(dictionary, id, term)
}
