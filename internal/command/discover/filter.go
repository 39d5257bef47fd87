package discover

import (
	"regexp"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/workload"
)

// filter is the condition that a table's live rows meet. The zero value keeps every row.
type filter struct {
	column *column
	sql    string
}

// chooseFilter picks the soft-delete condition with the most support. The workload
// has the last word, since a filter that queries do not repeat makes estimates worse.
func (t *table) chooseFilter() filter {
	var best filter
	most := 0.0
	for _, c := range t.columns {
		for _, test := range c.liveTests() {
			live, dead := c.meets(test)
			indexed, partial := t.partialIndexes(test)
			used := t.use.Conditions[test]
			if test.Test == workload.Equals && live >= dead {
				used += t.use.Conditions[workload.Condition{Column: c.Name, Test: workload.EqualsParameter}]
			}
			var (
				always    = 10*used > 7*t.use.Joins
				named     = deletedWords.occursIn(c.Name) && test == c.plainTest()
				marks     = c.family() == flag || c.isTime() || deletedWords.occursIn(c.Name) || liveWords.occursIn(c.Name)
				byIndex   = indexed > 0 && (deletedWords.occursIn(c.Name) || indexed == partial && live >= dead && (indexed > 1 || liveWords.occursIn(c.Name)))
				supported = always && (marks || byIndex) || !t.observed && (named || byIndex)
			)
			if !supported || c.known() && live == 0 {
				continue
			}
			score := weight(8, always) + weight(4, byIndex) + weight(2, live > 0 && dead > 0) + weight(1, named) + weight(0.5, c.family() == flag)
			if score > most {
				best, most = filter{c, c.spell(test)}, score
			}
		}
	}
	return best
}

// liveTests are the conditions on a column that could mark live rows.
func (c *column) liveTests() []workload.Condition {
	tests := []workload.Condition{c.plainTest(), {Column: c.Name, Test: workload.IsNull}}
	if c.family() == flag {
		tests = append(tests, c.equals("false"), c.equals("true"), workload.Condition{Column: c.Name, Test: workload.IsNotTrue})
	}
	for _, i := range c.table.indexes {
		tests = append(tests, i.conditions...)
	}
	if value, rows := c.commonest(); 2*rows > c.table.rows && !strings.HasPrefix(value, "\x01") {
		tests = append(tests, c.equals(value))
	}
	return slices.DeleteFunc(tests, func(test workload.Condition) bool { return test.Column != c.Name })
}

// plainTest is how a column that is named for deletion says "not deleted", or the zero value.
func (c *column) plainTest() workload.Condition {
	nulls := c.filled < c.table.rows
	switch zero := c.codeOf["0"] != 0; {
	case c.family() == flag && nulls && c.codeOf["false"] != 0:
		return workload.Condition{Column: c.Name, Test: workload.IsNotTrue}
	case c.family() == flag && !nulls:
		return c.equals("false")
	case c.family() == number && !nulls && zero:
		return c.equals("0")
	case !c.NotNull && (nulls || c.table.rows == 0):
		return workload.Condition{Column: c.Name, Test: workload.IsNull}
	}
	return workload.Condition{}
}

func (c *column) equals(value string) workload.Condition {
	return workload.Condition{Column: c.Name, Value: value}
}

// meets counts the rows of the sample that pass a test, and those that fail it.
func (c *column) meets(test workload.Condition) (live, dead int) {
	for _, code := range c.codes {
		switch {
		case test.Test == workload.Equals && code != 0 && c.values[code-1] == test.Value,
			test.Test != workload.Equals && code == 0,
			test.Test == workload.IsNotTrue && code != 0 && c.values[code-1] == "false":
			live++
		default:
			dead++
		}
	}
	return live, dead
}

// spell builds the SQL itself, so that no expression of an index or a client gets into a config.
func (c *column) spell(test workload.Condition) string {
	switch {
	case test.Test == workload.IsNull:
		return c.sql + " IS NULL"
	case test.Test == workload.IsNotTrue:
		return c.sql + " IS NOT TRUE"
	case c.family() == flag && (test.Value == "true" || test.Value == "false"), c.family() == number && digits.MatchString(test.Value):
		return c.sql + " = " + test.Value
	}
	quoted := "'" + strings.ReplaceAll(test.Value, "'", "''") + "'"
	if strings.Contains(quoted, `\`) {
		quoted = "E" + strings.ReplaceAll(quoted, `\`, `\\`)
	}
	return c.sql + " = " + quoted
}

var digits = regexp.MustCompile(`^\d+$`)

// partialIndexes counts those that have a test among their conditions, and all of them.
func (t *table) partialIndexes(test workload.Condition) (with, all int) {
	for _, i := range t.indexes {
		if i.partial {
			all++
		}
		if slices.Contains(i.conditions, test) {
			with++
		}
	}
	return with, all
}
