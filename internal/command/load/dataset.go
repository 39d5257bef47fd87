package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/text/ntriples"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
)

// Dataset is a parsed file. It is held in memory, with each term once, so that
// a bad line is found before the database is touched. It can be loaded many times.
type Dataset struct {
	// Duplicates counts the statements that repeated an earlier one, and were dropped.
	Duplicates int

	ids   map[string]uint32
	terms []string // by id; id 0 is the default graph
	quads []quad   // sorted
	named bool     // whether some statement names a graph
}

// quad holds term ids, at the positions below.
type quad [4]uint32

const (
	subject = iota
	predicate
	object
	graph
)

// Len counts the distinct statements.
func (d *Dataset) Len() int { return len(d.quads) }

// ID returns the number that stands for a term, in N-Triples spelling, in encoded tables.
func (d *Dataset) ID(term string) (int64, bool) {
	id, ok := d.ids[term]
	return int64(id), ok
}

// ReadFile parses a file of N-Triples or N-Quads, which may be compressed.
func ReadFile(ctx context.Context, path string, report progress.Func) (*Dataset, error) {
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no file %s", path)
	}
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	return Read(ctx, path, &meter{Reader: f, total: int(info.Size()), report: report})
}

// Read is [ReadFile] for a stream, which errors call name.
func Read(ctx context.Context, name string, r io.Reader) (*Dataset, error) {
	text, err := decompress(r)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	defer text.Close()

	d := &Dataset{ids: map[string]uint32{"": 0}, terms: []string{""}}
	statements := ntriples.NewReader(name, text)
	var q quad
	for statements.Next() {
		s := statements.Statement()
		for i, term := range [...][]byte{s.Subject, s.Predicate, s.Object, s.Graph} {
			// Files tend to repeat the previous line's terms, which spares a lookup.
			if d.terms[q[i]] != string(term) {
				q[i] = d.intern(term)
			}
		}
		d.named = d.named || s.Graph != nil
		d.quads = append(d.quads, q)
		if len(d.quads)%4096 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if uint64(len(d.terms)) > math.MaxUint32-4 {
			return nil, fmt.Errorf("%s has more than 4 billion distinct terms; load it with COPY", name)
		}
	}
	if err := statements.Err(); err != nil {
		return nil, err
	}
	if len(d.quads) == 0 {
		return nil, fmt.Errorf("%s holds no triples", name)
	}
	read := len(d.quads)
	slices.SortFunc(d.quads, func(a, b quad) int {
		if a[subject] != b[subject] {
			return cmp.Compare(a[subject], b[subject])
		}
		return slices.Compare(a[1:], b[1:])
	})
	d.quads = slices.Compact(d.quads)
	d.Duplicates = read - len(d.quads)
	return d, nil
}

func (d *Dataset) intern(term []byte) uint32 {
	id, ok := d.ids[string(term)]
	if !ok {
		id = uint32(len(d.terms))
		d.terms = append(d.terms, string(term))
		d.ids[d.terms[id]] = id
	}
	return id
}

// meter reports how much of a file has been read.
type meter struct {
	io.Reader
	done, total int
	report      progress.Func
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.Reader.Read(p)
	m.done += n
	m.report.Report("reading", m.done, m.total)
	return n, err
}
