package bench

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/text/rdf"
	"github.com/pgsumrdf/pgsumrdf/internal/text/textfile"
)

// Dataset is a folder with graph.nt, which may be compressed, and files SET.jsonl of queries.
type Dataset struct {
	Name      string
	GraphFile string
	Queries   []Query
}

// Query is a conjunctive query and its true size.
type Query struct {
	// Set is the name of its file, without .jsonl.
	Set   string `json:"set"`
	ID    string `json:"id"`
	Shape string `json:"shape"`
	// Atoms hold ?variables and terms in N-Triples spelling.
	Atoms [][3]string `json:"-"`
	Count float64     `json:"count"`
}

func isVariable(term string) bool { return strings.HasPrefix(term, "?") }

// ReadDataset reads the queries and finds the graph's file.
func ReadDataset(dir string) (*Dataset, error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no folder %s", dir)
	} else if err != nil {
		return nil, fmt.Errorf("%w; name the folder that holds graph.nt and the queries", err)
	}
	absolute, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	d := &Dataset{Name: filepath.Base(absolute)}
	for _, entry := range entries {
		name, path := entry.Name(), filepath.Join(dir, entry.Name())
		if set, ok := strings.CutSuffix(name, ".jsonl"); ok && !strings.HasPrefix(name, ".") {
			if err := d.readQueries(path, set); err != nil {
				return nil, err
			}
		} else if d.GraphFile == "" && slices.Contains([]string{"graph.nt", "graph.nt.gz", "graph.nt.xz", "graph.nt.bz2", "graph.nt.zst"}, name) {
			d.GraphFile = path
		}
	}
	switch {
	case d.GraphFile == "":
		return nil, fmt.Errorf("%s has no graph.nt, graph.nt.gz or graph.nt.xz; name the folder of one graph", dir)
	case len(d.Queries) == 0:
		return nil, fmt.Errorf("%s has no queries; add a .jsonl file of them", dir)
	}
	return d, nil
}

func (d *Dataset) readQueries(path, set string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	lines := textfile.NewLines(path, f)
	for lines.Next() {
		if len(bytes.TrimSpace(lines.Bytes())) == 0 {
			continue
		}
		q, err := parseQuery(lines.Bytes())
		if err != nil {
			return lines.Errorf(`%v; a line looks like {"id": "q1", "shape": "star", "atoms": [["?x", "<http://e/p>", "?y"]], "count": 7}`, err)
		}
		if q.Set = set; q.ID == "" {
			q.ID = fmt.Sprint("line ", lines.Number())
		}
		d.Queries = append(d.Queries, q)
	}
	return lines.Err()
}

func parseQuery(line []byte) (Query, error) {
	var raw struct {
		ID, Shape string
		Atoms     [][]string
		Count     *float64
	}
	err := json.Unmarshal(line, &raw)
	switch mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); {
	case ok:
		return Query{}, fmt.Errorf("%s cannot be a JSON %s", cmp.Or(strings.ToLower(mismatch.Field), "a query"), mismatch.Value)
	case err != nil:
		return Query{}, err
	case len(raw.Atoms) == 0:
		return Query{}, errors.New("the query has no atoms")
	case raw.Count == nil || *raw.Count < 0:
		return Query{}, errors.New("the query needs its true count")
	}
	q := Query{ID: raw.ID, Shape: raw.Shape, Count: *raw.Count}
	for _, atom := range raw.Atoms {
		if len(atom) != 3 {
			return Query{}, fmt.Errorf("the atom %q needs three terms", atom)
		}
		for i, term := range atom {
			var ok bool
			if atom[i], ok = canonical(term); !ok {
				return Query{}, fmt.Errorf("%q is neither a ?variable nor an N-Triples term", term)
			}
		}
		q.Atoms = append(q.Atoms, [3]string(atom))
	}
	return q, nil
}

// canonical spells a constant as loading the graph does.
func canonical(term string) (string, bool) {
	if isVariable(term) {
		return term, true
	}
	return rdf.ParseTerm(term)
}
