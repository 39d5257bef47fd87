package load

import (
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// maxStem leaves room for a counter within PostgreSQL's 63 bytes.
const maxStem = 50

var (
	accents   = regexp.MustCompile(`\p{Mn}`)
	wordStart = regexp.MustCompile(`([a-z])([A-Z])`)
	separator = regexp.MustCompile(`[^a-z0-9]+`)
)

// namer gives each term a table name that is unique and, after its schema, needs no quotes.
type namer struct {
	taken map[string]bool
	count map[string]int
}

func newNamer(reserved ...string) *namer {
	n := &namer{taken: map[string]bool{}, count: map[string]int{}}
	for _, name := range reserved {
		n.taken[name] = true
	}
	return n
}

// name turns <http://example.org/worksFor> into works_for, then works_for_2 and so on.
func (n *namer) name(term string) string {
	local := strings.TrimRight(term, ">/#")
	local = local[strings.LastIndexAny(local, "/#:")+1:]
	local = accents.ReplaceAllString(norm.NFD.String(local), "")
	stem := separator.ReplaceAllString(strings.ToLower(wordStart.ReplaceAllString(local, "${1}_$2")), "_")
	stem = strings.Trim(stem[:min(len(stem), maxStem)], "_")
	if stem == "" || stem[0] <= '9' {
		stem = "t" + stem
	}
	name := stem
	for n.taken[name] {
		n.count[stem]++
		name = stem + "_" + strconv.Itoa(n.count[stem]+1)
	}
	n.taken[name] = true
	return name
}
