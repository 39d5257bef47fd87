package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"slices"

	"github.com/dustin/go-humanize"
	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/extract"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
)

func (c *checker) summary(ctx context.Context, conn *pgx.Conn, g config.Graph, m *catalog.Mapping) {
	subject := "graph " + g.Name + ": summary " + g.Summary
	rebuild := "pgsumrdf summarize --config " + c.cfg.Path()
	file, statErr := os.Stat(g.Summary)
	if err := creatable(g.Summary); err != nil {
		level := Warning
		if statErr != nil {
			level = Failure
		}
		c.add(level, fmt.Sprintf("%s cannot be written here: %v", subject, err), "create its folder and make it writable, or change summary")
	}
	if errors.Is(statErr, fs.ErrNotExist) {
		c.add(Warning, subject+" does not exist yet; until it is built, statements get no estimate", rebuild)
		return
	}
	loaded, err := freshness.Load(g)
	if err = cmp.Or(err, statErr); err != nil {
		c.add(Failure, "graph "+g.Name+": "+err.Error())
		return
	}
	if !slices.EqualFunc(loaded.Schema.Tables, m.Tables, sameMapping) || !slices.EqualFunc(loaded.Schema.Dictionaries, m.Dictionaries, sameDictionary) {
		c.add(Warning, subject+" was built for other tables or columns than the config maps now", rebuild)
		return
	}
	subject += ", built " + humanize.Time(file.ModTime())
	for i, t := range loaded.Schema.Tables {
		source := m.TableSources[i]
		near := func(rows float64) bool {
			return math.Abs(rows-float64(t.Rows)) <= c.cfg.Freshness.RebuildAt*float64(max(t.Rows, 1))
		}
		// The server's running figure spares a count when it agrees.
		var rows int64
		err := conn.QueryRow(ctx, "SELECT pg_stat_get_live_tuples($1)", source.OID).Scan(&rows)
		if err == nil && (t.Filter != "" || !near(float64(rows))) {
			err = conn.QueryRow(ctx, "SELECT count(*)"+extract.From(source, t.Filter)).Scan(&rows)
		}
		if err != nil {
			c.add(Failure, extract.Explain(source, err).Error())
			return
		}
		if !near(float64(rows)) {
			c.add(Warning, fmt.Sprintf("%s, is stale: %s had %s rows and has %s", subject, source, humanize.Comma(t.Rows), humanize.Comma(rows)), rebuild)
			return
		}
	}
	c.add(OK, subject+", matches the tables' sizes")
}

func sameMapping(a, b schema.Table) bool {
	key := func(t schema.Table) [8]string {
		return [...]string{t.Subject, t.Predicate, t.Object, t.Graph, t.Literal, t.SubjectType, t.ObjectType, t.Filter}
	}
	return sameRelation(a.Relation, b.Relation) && key(a) == key(b) && slices.Equal(a.Values, b.Values)
}

func sameDictionary(a, b schema.Dictionary) bool {
	return sameRelation(a.Relation, b.Relation) && a.ID == b.ID && a.Term == b.Term
}

func sameRelation(a, b schema.Relation) bool {
	return a.QualifiedName == b.QualifiedName && slices.Equal(a.Columns, b.Columns)
}
