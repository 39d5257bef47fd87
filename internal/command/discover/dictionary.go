package discover

import (
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// probes is how many of a graph's ids are looked up in a table that might be its dictionary.
const probes = 200

type dictionary struct {
	*catalog.Relation
	id, term sqltocq.Column
	// named is set when the table's name says that it is one.
	named bool
}

func (d dictionary) entry() config.Dictionary {
	return config.Dictionary{Name: d.String(), ID: d.id.Name, Term: d.term.Name}
}

// asDictionary accepts a table with a text column and a key of the wanted family.
func asDictionary(r *catalog.Relation, wanted family) (dictionary, bool) {
	d := dictionary{Relation: r, named: slices.Contains(dictionaries, simplify(r.Name))}
	var texts columns
	for _, c := range r.Columns {
		unique := slices.ContainsFunc(r.Indexes, func(i sqltocq.Index) bool { return i.Unique && slices.Equal(i.Columns, []string{c.Name}) })
		switch {
		case familyOf(c) == text:
			texts = append(texts, c)
		case familyOf(c) == wanted && d.id.Name == "" && (unique || d.named && slices.Contains(idNames, simplify(c.Name))):
			d.id = c
		}
	}
	if len(texts) == 1 {
		d.term = texts[0]
	} else {
		d.term = texts.take(termNames)
	}
	return d, d.id.Name != "" && d.term.Name != ""
}

// findDictionaries prefers the graph's own schema, because small integers are found in any table.
func (f *finder) findDictionaries(ctx context.Context, schema string, subject sqltocq.Column, values set) ([]dictionary, error) {
	if familyOf(subject) == text {
		return nil, nil
	}
	var near, far []dictionary
	for _, r := range f.tables {
		switch d, ok := asDictionary(r, familyOf(subject)); {
		case ok && r.Schema == schema:
			near = append(near, d)
		case ok:
			far = append(far, d)
		}
	}
	all := slices.Sorted(maps.Keys(values))
	var ids []string
	for i := 0; i < len(all); i += 1 + len(all)/probes {
		ids = append(ids, all[i])
	}
	if found, err := f.chooseDictionaries(ctx, near, subject, ids); err != nil || len(found) > 0 {
		return found, err
	}
	found, err := f.chooseDictionaries(ctx, far, subject, ids)
	return found[:min(1, len(found))], err
}

// chooseDictionaries takes those that are named like one and hold some of the
// ids, or are still empty. Failing that, it takes one that holds nearly all.
func (f *finder) chooseDictionaries(ctx context.Context, candidates []dictionary, subject sqltocq.Column, ids []string) ([]dictionary, error) {
	var named, complete []dictionary
	for _, d := range candidates {
		terms, err := f.lookUp(ctx, d, ids)
		if err != nil {
			return nil, err
		}
		var empty bool
		if err := f.conn.QueryRow(ctx, "SELECT NOT EXISTS (TABLE "+d.SQL()+")").Scan(&empty); err != nil {
			return nil, fmt.Errorf("read %s: %w", d, err)
		}
		switch {
		case d.named && (len(terms) > 0 || empty && d.id.Type == subject.Type):
			named = append(named, d)
		case 10*len(terms) > 9*len(ids):
			complete = append(complete, d)
		}
	}
	if len(named) == 0 && len(complete) > 0 {
		f.note("%s looks like a dictionary by its data, not its name.", complete[0])
		return complete[:1], nil
	}
	return named[:min(len(named), cq.MaxDictionaries)], nil
}

// lookUp returns the terms of those ids that a dictionary has.
func (f *finder) lookUp(ctx context.Context, d dictionary, ids []string) (map[string]string, error) {
	terms := map[string]string{}
	ids = slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return !fits(id, d.id.Type) })
	var id, term string
	sql := fmt.Sprintf("SELECT %[1]s::text, coalesce(%[2]s::text, '') FROM %[3]s WHERE %[1]s = ANY ($1::text[]::%[4]s[])",
		catalog.Quote(d.id.Name), catalog.Quote(d.term.Name), d.SQL(), d.id.Type)
	rows, _ := f.conn.Query(ctx, sql, ids)
	if _, err := pgx.ForEachRow(rows, []any{&id, &term}, func() error { terms[id] = term; return nil }); err != nil {
		return nil, fmt.Errorf("read %s: %w", d, err)
	}
	return terms, nil
}

var idSyntax = map[string]*regexp.Regexp{
	"numeric": regexp.MustCompile(`^-?\d+$`),
	"uuid":    regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`),
}

// fits reports whether PostgreSQL can cast a value to the type of a key.
func fits(value, typeName string) bool {
	if syntax, ok := idSyntax[typeName]; ok {
		return syntax.MatchString(value)
	}
	_, err := strconv.ParseInt(value, 10, map[string]int{"int2": 16, "int4": 32, "int8": 64}[typeName])
	return err == nil
}
