package joingraph

import (
	"fmt"
	"slices"
	"strings"

	"github.com/maypok86/otter/v2"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// Index is an index whose keys can be compared with those of terms.
type Index struct {
	Definition schema.IndexDefinition
	Keys       []string
	// Where holds the conditions of a partial index, as conditionKey gives them.
	Where []string
	// columns has the positions in the table of the keys that are plain columns.
	columns []int
}

// KeyOf names an expression by the columns of a stored table, which may be nil.
func KeyOf(e *resolve.Expr, base *resolve.Item) string {
	for e.Column != nil && e.Column.Origin().Expr != nil && e.Column.Origin().Item.Kind != resolve.Join {
		e = e.Column.Origin().Expr
	}
	return e.Key(func(c *resolve.Column) string {
		if c = c.Origin(); c.Item == base {
			return base.Relation.Columns[c.Index]
		}
		return fmt.Sprintf("%p", c)
	})
}

// parsedIndexes spares each statement the parsing of its tables' indexes.
var parsedIndexes = otter.Must(&otter.Options[*resolve.Relation, []Index]{MaximumSize: 10_000})

// Indexes returns those that hold every row that the table's own conditions let through.
func (t *Table) Indexes() []Index { return t.indexes() }

func (t *Table) usableIndexes() []Index {
	if t.Base == nil {
		return nil
	}
	all, ok := parsedIndexes.GetIfPresent(t.Base.Relation)
	if !ok {
		all = parseIndexes(t.Stored, t.Base.Relation)
		parsedIndexes.Set(t.Base.Relation, all)
	}
	if !slices.ContainsFunc(all, func(x Index) bool { return x.Where != nil }) {
		return all
	}
	var holds []string
	for _, c := range slices.Concat(t.Conditions, t.Inside) {
		holds = append(holds, conditionKey(c, t.Base))
	}
	for _, f := range t.Filters {
		holds = append(holds, conditionKey(f.Condition, t.Base))
	}
	return slices.DeleteFunc(slices.Clone(all), func(x Index) bool {
		return slices.ContainsFunc(x.Where, func(c string) bool {
			// Whatever finds rows by a key shows that it is not NULL.
			key, notNull := strings.CutPrefix(c, notNullPrefix)
			return !slices.Contains(holds, c) && (!notNull || !slices.Contains(x.Keys, key))
		})
	})
}

// UsedKeys returns the columns that the statement reads of a stored table, as keys of an index.
func (t *Table) UsedKeys() (keys []string) {
	if t.Base == nil {
		return nil
	}
	for _, c := range t.Base.Columns {
		if c.Used {
			keys = append(keys, KeyOf(c.Ref(), t.Base))
		}
	}
	return keys
}

func parseIndexes(stored *schema.Relation, relation *resolve.Relation) []Index {
	var definitions []schema.IndexDefinition
	if stored.Access != nil {
		definitions = stored.Access.Indexes
	} else {
		for _, x := range stored.Indexes {
			d := schema.IndexDefinition{Name: x.Name, Sorted: true, Unique: x.Unique}
			for _, column := range x.Columns {
				d.Keys = append(d.Keys, pgparse.Quote(column))
			}
			definitions = append(definitions, d)
		}
	}
	var indexes []Index
	for _, d := range definitions {
		x := Index{Definition: d}
		for _, text := range d.Keys {
			key, base, err := resolve.Conditions(text, relation)
			if err != nil || len(key) != 1 {
				break
			}
			if x.Keys = append(x.Keys, KeyOf(key[0], base)); key[0].Column != nil {
				x.columns = append(x.columns, key[0].Column.Index)
			}
		}
		if d.Where != "" {
			conditions, base, err := resolve.Conditions(d.Where, relation)
			if err != nil {
				continue
			}
			for _, c := range conditions {
				x.Where = append(x.Where, conditionKey(c, base))
			}
		}
		indexes = append(indexes, x)
	}
	return indexes
}

const notNullPrefix = "not null "

// conditionKey is equal for the ways to say that a flag is set, or that it is not.
// A negated IS TRUE or IS FALSE is neither, because it also holds for NULL.
func conditionKey(c *resolve.Expr, base *resolve.Item) string {
	truth := true
	for {
		switch {
		case c.Kind == resolve.IsNotNull && truth:
			return notNullPrefix + KeyOf(c.Args[0], base)
		case c.Kind == resolve.Not, truth && c.IsTest("IS_FALSE"), c.Is("=") && c.Args[1].Kind == resolve.Boolean && c.Args[1].Text == "false":
			truth = !truth
		case truth && c.IsTest("IS_TRUE"), c.Is("=") && c.Args[1].Kind == resolve.Boolean:
		case truth:
			return KeyOf(c, base)
		default:
			return "not " + KeyOf(c, base)
		}
		c = c.Args[0]
	}
}
