package discover

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/workload"
	"github.com/pgsumrdf/pgsumrdf/internal/text/suggest"
)

// Options narrow the search.
type Options struct {
	// Schemas are where to look. Without any, all are searched.
	Schemas []string
	// Workload, if it has statements, decides which tables are mapped, and with which filters.
	Workload workload.Statements
}

type finder struct {
	conn *pgx.Conn
	// tables are those in the schemas to search.
	tables []*table
	// readings are those of the tables that are mapped, or that yet may be.
	readings []*reading
	notes    []string
}

// Find changes nothing in the database.
func Find(ctx context.Context, conn *pgx.Conn, o Options) (*Result, error) {
	f := &finder{conn: conn}
	if err := f.list(ctx, o); err != nil {
		return nil, err
	}
	for _, step := range []func(context.Context) error{f.readEach, f.findLayouts, f.findSharedPairs, f.findVertices} {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	groups, err := f.group(ctx, len(o.Workload.Texts) > 0)
	if err != nil {
		return nil, err
	}
	return f.result(ctx, groups)
}

func (f *finder) note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(f.notes, note) {
		f.notes = append(f.notes, note)
	}
}

func (f *finder) list(ctx context.Context, o Options) error {
	db, err := workload.ReadDatabase(ctx, f.conn, o.Schemas)
	if err != nil {
		return err
	}
	if err := checkSchemas(db.Relations, o.Schemas); err != nil {
		return err
	}
	used, skipped := db.Tally(ctx, o.Workload.Texts)
	if err := ctx.Err(); err != nil {
		return err
	}
	if len(o.Workload.Texts) > 0 && len(used) == 0 {
		const problem = "no statement of the workload reads a table of this database; check --upstream, or leave out --workload."
		return errors.New(strings.Join(append([]string{problem}, o.Workload.Notes...), " "))
	}
	if f.notes = slices.Clone(o.Workload.Notes); len(skipped) > 0 {
		f.note("Left out %d of the workload's %d statements, such as %v.", len(skipped), len(o.Workload.Texts), skipped[0])
	}
	if len(o.Workload.Texts) == 0 {
		used, _ = db.Tally(ctx, db.Views())
	}
	all, err := readTables(ctx, f.conn, db, used)
	if err != nil {
		return err
	}
	implyReferences(all)
	for _, t := range all {
		t.observed = len(o.Workload.Texts) > 0 && t.use.Joins > 0
		if len(o.Schemas) == 0 || slices.Contains(o.Schemas, t.Schema) {
			f.tables = append(f.tables, t)
		}
	}
	return nil
}

func checkSchemas(relations []*catalog.Relation, wanted []string) error {
	var schemas []string
	for _, r := range relations {
		schemas = append(schemas, r.Schema)
	}
	schemas = slices.Compact(schemas)
	for _, name := range wanted {
		if slices.Contains(schemas, name) {
			continue
		}
		if closest := suggest.Closest(name, schemas); closest != "" {
			return fmt.Errorf("this database has no table in a schema %q; did you mean %q?", name, closest)
		}
		return fmt.Errorf("this database has no table in a schema %q; check --schema, and the database in --upstream", name)
	}
	return nil
}

// sampledTwins bounds the work on a layout with a table for each predicate.
const sampledTwins = 20

// readEach judges each table on its own.
func (f *finder) readEach(ctx context.Context) error {
	for _, t := range f.tables {
		if t.isWide() && count(t.columns, (*column).isPointedAt) < 2 {
			continue
		}
		if slices.Index(t.twins, t) < sampledTwins {
			if err := f.sample(ctx, t); err != nil {
				return err
			}
		}
		r, err := f.read(ctx, t)
		if err != nil {
			return err
		}
		if r != nil && (r.verdict != ordinary || r.isNarrow()) {
			f.readings = append(f.readings, r)
		} else {
			t.forgetSample()
		}
	}
	return ctx.Err()
}

func (f *finder) read(ctx context.Context, t *table) (*reading, error) {
	live := t.chooseFilter()
	triples, pairs := t.readAsTriples(live), t.readAsPairs(live)
	for _, r := range []*reading{triples, pairs} {
		if r != nil && r.object != nil && !t.complete && !r.subject.dense() && !r.object.unique() && r.overlap() < muchOverlap {
			var err error
			if r.probed, err = f.found(ctx, r.object, r.subject); err != nil {
				return nil, err
			}
		}
	}
	if pairs != nil {
		pairs.judgePairs()
	}
	if triples != nil {
		triples.judgeTriples()
	}
	if triples != nil && triples.verdict != ordinary && (pairs == nil || triples.verdict >= pairs.verdict) {
		return triples, nil
	}
	if pairs != nil && pairs.verdict == mapped && pairs.chain {
		// What little else an edge has is its label.
		if rest := pairs.rest(); len(rest) == 1 && rest[0].known() && rest[0].isType() && (rest[0].family() == text || rest[0].target != nil) {
			pairs.predicate = rest[0]
		}
	}
	return pairs, nil
}

func count[T any](list []T, test func(T) bool) (n int) {
	for _, item := range list {
		if test(item) {
			n++
		}
	}
	return n
}

func (f *finder) readingOf(t *table) *reading {
	if i := slices.IndexFunc(f.readings, func(r *reading) bool { return r.table == t }); i >= 0 {
		return f.readings[i]
	}
	return nil
}

// adopt maps a reading, in place of any other of its table.
func (f *finder) adopt(r *reading, reason string) {
	r.decide(mapped, reason)
	if old := f.readingOf(r.table); old != nil {
		*old = *r
	} else {
		f.readings = append(f.readings, r)
	}
}

// missingGrants is the fix if the role may not read some of the columns, or else "".
func missingGrants(columns ...*column) string {
	if i := slices.IndexFunc(columns, func(c *column) bool { return c != nil && !c.readable }); i >= 0 {
		return strings.Join(columns[i].table.grants, " ")
	}
	return ""
}
