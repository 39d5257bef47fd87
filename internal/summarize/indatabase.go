package summarize

import (
	"cmp"
	"context"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/extract"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/indatabase"
	"github.com/pgsumrdf/pgsumrdf/summarystore"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

// buildInDatabase is [Build] with the grouping left to PostgreSQL.
func buildInDatabase(ctx context.Context, upstream string, g config.Graph, o Options) (*summarystore.Summary, error) {
	const only = `PostgreSQL can only build method = "typed" with partitions = 1`
	switch {
	case g.Method != "" && g.Method != string(build.Typed):
		return nil, g.Place.Errorf("method", "%s; set these two keys, or leave out --in-database", only)
	case g.Partitions > 1:
		return nil, g.Place.Errorf("partitions", "%s; set these two keys, or leave out --in-database", only)
	case g.Method == "" || g.Partitions == 0:
		o.warn(g.Place.Errorf("", "%s, so that is what --in-database does; set these two keys, and other builds give the same summary", only))
	}
	g.Method, g.Partitions, o.InDatabase = string(build.Typed), 1, false
	s, err := group(ctx, upstream, g, o)
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	if s == nil {
		return Build(ctx, upstream, g, o)
	}
	return s, nil
}

// group returns nil for a graph that fits the target: its summary is its triples, so they have to be read.
func group(ctx context.Context, upstream string, g config.Graph, o Options) (s *summarystore.Summary, err error) {
	conn, err := catalog.Connect(ctx, upstream, g.Database)
	if err != nil {
		return nil, err
	}
	defer conn.Close(ctx)
	m, err := describe(ctx, conn, g)
	if err != nil {
		return nil, err
	}
	for i, t := range m.Tables {
		if t.SubjectType != "" || t.ObjectType != "" || t.Values != nil {
			return nil, m.TableSources[i].Errorf("name", "PostgreSQL cannot group a table with subject_type, object_type or values; leave out --in-database")
		}
	}
	target := cmp.Or(g.Target, config.DefaultTarget)
	err = extract.InSnapshot(ctx, conn, m, extract.FewGraphs, func() error {
		source, err := indatabase.Open(ctx, conn, m, o.Progress)
		if err != nil || source.Triples <= int64(target) {
			return err
		}
		options, err := BuildOptions(g, m)
		if err != nil {
			return err
		}
		found, err := source.SetTypes(ctx, options.TypeRelations, g.TypePredicate)
		if err != nil {
			return err
		}
		if !found {
			o.warn(missingTypePredicate(g, m))
		}
		s, err = build.FromSource(ctx, source, target)
		return err
	})
	return s, err
}
