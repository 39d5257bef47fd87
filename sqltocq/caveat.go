package sqltocq

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/join/rows"
)

// caveats holds each one once, in the order in which they came up.
type caveats []rows.Caveat

func (c *caveats) add(caveat rows.Caveat) {
	if !slices.Contains(*c, caveat) {
		*c = append(*c, caveat)
	}
}

// note adds an approximation.
func (c *caveats) note(text string) { c.add(rows.Caveat{Text: text}) }

// afterJoin adds a step that was left out because it follows the join.
func (c *caveats) afterJoin(step string) {
	c.add(rows.Caveat{Kind: rows.Slight, Text: step + " was left out"})
}

func (c *caveats) texts() (texts []string) {
	for _, caveat := range *c {
		texts = append(texts, caveat.Text)
	}
	return texts
}
