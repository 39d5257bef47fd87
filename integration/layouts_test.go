package integration

import (
	"regexp"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

// Each layout of the manual is tried with its config, and with the one that init prints.
func TestDocumentedLayouts(t *testing.T) {
	sections := strings.Split(readFile(t, "../docs/layouts.md"), "\n## ")[2:]
	if len(sections) == 0 {
		t.Fatal("the page has no layouts")
	}
	for _, section := range sections {
		title, _, _ := strings.Cut(section, "\n")
		t.Run(title, func(t *testing.T) {
			blocks := regexp.MustCompile("(?s)```\\w+\n(.*?)```").FindAllStringSubmatch(section, -1)
			schema, graphs, query := blocks[0][1], blocks[1][1], blocks[2][1]
			db, w := pgtest.NewDatabase(t, schema), newWorkspace(t)
			want := float64(db.Int(t, query))
			w.configure(db.URL, graphs)
			w.write("found.toml", w.run("init", "--upstream", db.URL).ok(t))
			for _, file := range []string{"pgsumrdf.toml", "found.toml"} {
				if o := w.run("summarize", "--config", file); o.ok(t) == "" || o.Stderr != "" {
					t.Errorf("%s: %+v", file, o)
				}
				printed := w.run("estimate", "--config", file, "--json", query).ok(t)
				if r := parseRecords(t, printed)[0]; r.Estimate == nil || *r.Estimate != want || r.Approximate != nil || want == 0 {
					t.Errorf("%s: the count is %v, but got %s", file, want, printed)
				}
			}
		})
	}
}
