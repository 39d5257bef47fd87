package summarystore_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/summarystore"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

// sample uses every section of format 1, in which testdata/v1.sumrdf is its summary.
func sample(t testing.TB) *summarystore.Summary {
	t.Helper()
	g := build.NewGraph()
	id := func(i int) []byte { return fmt.Append(nil, i) }
	for i := range 60 {
		g.Add(0, id(i), []byte("knows"), id(i*i%17), nil)
		g.Add(0, id(i*i%17), []byte("knows"), id(i), nil)
		g.Add(1, id(i), nil, []byte(cq.Null), nil)
	}
	for i := range 60 {
		g.AddTerm(0, id(i), fmt.Append(nil, "person", i))
	}
	s, err := g.Summarize(context.Background(), build.Options{Target: 20, Schema: []byte(`{"name":"sample"}`)})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// pooledSample uses the sections that format 2 adds, in which testdata/v2.sumrdf is its summary.
func pooledSample(t testing.TB) *summarystore.Summary {
	t.Helper()
	g := build.NewGraph()
	for i := range 280 {
		g.Add(0, fmt.Append(nil, "person", i), []byte("knows"), fmt.Append(nil, "person", i%7), fmt.Append(nil, "tenant", i%70))
	}
	s, err := g.Summarize(context.Background(), build.Options{Target: 20})
	must(t, err)
	return s
}

func saved(t testing.TB) (path string, data []byte) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "g.sumrdf")
	must(t, sample(t).WriteFile(path))
	data, err := os.ReadFile(path)
	must(t, err)
	return path, data
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var (
	x, y      = cq.Variable(1), cq.Variable(2)
	knows     = cq.Constant("knows")
	mutual    = cq.Query{Atoms: []cq.Atom{{S: x, P: knows, O: y}, {S: y, P: knows, O: x}}}
	friends   = cq.Query{Atoms: []cq.Atom{{S: cq.Constant(cq.Name(0, "person4")), P: knows, O: y}, {Relation: 1, S: y, O: x}}}
	ofTenant  = cq.Query{Atoms: []cq.Atom{{S: x, P: knows, O: y, G: cq.Constant("tenant5")}}}
	ofPerson3 = cq.Query{
		Atoms:   []cq.Atom{{S: x, P: knows, O: y, G: cq.Variable(3)}},
		Filters: []cq.Filter{{Var: 2, Passes: func(text string) bool { return text == "person3" }}},
	}
)

func rows(s *summarystore.Summary, q cq.Query) float64 {
	return estimator.New(s).Estimate(q, time.Now().Add(time.Second)).Rows
}

func TestRoundTrip(t *testing.T) {
	path, data := saved(t)
	opened, err := summarystore.Open(path)
	must(t, err)
	if diff := cmp.Diff(sample(t).Content(), opened.Content()); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff(sample(t).Info(), opened.Info()); diff != "" || opened.Info().Bytes != int64(len(data)) {
		t.Errorf("the file has %d bytes; %s", len(data), diff)
	}
}

func TestReleasedFormatsOpen(t *testing.T) {
	s, err := summarystore.Open("testdata/v1.sumrdf")
	must(t, err)
	info := s.Info()
	if info.Version != 1 || info.Method != "refine" || info.Rows != 180 || info.Resources != 63 || string(s.Schema()) != `{"name":"sample"}` {
		t.Errorf("got %+v", info)
	}
	// Counted from the rows of sample.
	if got := rows(s, friends); math.Abs(got/8-1) > 0.05 {
		t.Errorf("person4 has %v friends, want about 8", got)
	}
	if got := rows(s, mutual); math.Abs(got/124-1) > 0.1 {
		t.Errorf("got %v mutual pairs, want about 124", got)
	}
}

func TestFormat1GivesTheSameExpectations(t *testing.T) {
	old, err := summarystore.Open("testdata/v1.sumrdf")
	must(t, err)
	for _, q := range []cq.Query{mutual, friends} {
		got, want := estimator.New(old).Estimate(q, time.Time{}), estimator.New(sample(t)).Estimate(q, time.Time{})
		if !got.HasExpectation || got.Expectation != want.Expectation {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestFormat2(t *testing.T) {
	path := filepath.Join(t.TempDir(), "g.sumrdf")
	must(t, pooledSample(t).WriteFile(path))
	for _, path := range []string{path, "testdata/v2.sumrdf"} {
		s, err := summarystore.Open(path)
		must(t, err)
		if c := s.Content(); s.Info().Version != 2 || len(c.Pool.Graphs) != 70 || c.Lists.Keys.Len() != 7 {
			t.Errorf("%s: got %+v", path, s.Info())
		}
		if inTenant, filtered := rows(s, ofTenant), rows(s, ofPerson3); math.Round(inTenant) != 4 || math.Round(filtered) != 40 {
			t.Errorf("%s: got %v rows of a tenant and %v under a filter", path, inTenant, filtered)
		}
	}
}

func TestDamageIsReported(t *testing.T) {
	path, good := saved(t)
	check := func(data []byte, want string) {
		t.Helper()
		must(t, os.WriteFile(path, data, 0o600))
		_, err := summarystore.Open(path)
		if err == nil || !strings.Contains(err.Error(), path) || !strings.Contains(err.Error(), want) {
			t.Fatalf("got %v, want the path and %q", err, want)
		}
	}
	for i := range good {
		check(good[:i], "pgsumrdf summarize")
		flipped := bytes.Clone(good)
		flipped[i] ^= 0x10
		check(flipped, "pgsumrdf summarize")
	}
	check([]byte("listen = 1"), "not a pgsumrdf summary")
	check(append([]byte("PGSUMRDF\x09\x00\x00\x00"), good[12:]...), "newer pgsumrdf")
	if _, err := summarystore.Open(path + ".missing"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v, want fs.ErrNotExist", err)
	}
}

func TestInconsistentSummaryIsRefused(t *testing.T) {
	content := sample(t).Content()
	edge := &content.Labels[0].Edges[0]
	edge.Weight, edge.Rows = 1e6, 1e6
	if _, err := summarystore.New(content); err == nil || !strings.Contains(err.Error(), "inconsistent") {
		t.Errorf("got %v for a weight above the size", err)
	}
}

func TestReplacementKeepsLinkAndMode(t *testing.T) {
	path, want := saved(t)
	dir := filepath.Dir(path)
	link, abandoned := filepath.Join(dir, "link"), filepath.Join(dir, ".g.sumrdf.tmp-old")
	must(t, errors.Join(os.WriteFile(path, []byte("PGSUMRDF, old"), 0o600), os.Chmod(path, 0o600), os.Symlink(path, link)))
	must(t, errors.Join(os.WriteFile(abandoned, nil, 0o600), os.Chtimes(abandoned, time.Time{}, time.Unix(1, 0))))
	must(t, sample(t).WriteFile(link))

	got, err := os.ReadFile(path)
	must(t, err)
	info, err := os.Stat(path)
	must(t, err)
	entries, err := os.ReadDir(dir)
	must(t, err)
	if !bytes.Equal(got, want) || info.Mode().Perm() != 0o600 || len(entries) != 2 {
		t.Errorf("got %d bytes with mode %v among %v", len(got), info.Mode(), entries)
	}
}

func TestMappedFileMayBeTruncated(t *testing.T) {
	path, _ := saved(t)
	s, err := summarystore.OpenMapped(path)
	must(t, err)
	if got, want := rows(s, friends), rows(sample(t), friends); got != want {
		t.Errorf("got %v from the mapped file, want %v", got, want)
	}
	must(t, os.Truncate(path, 0))
	if r := estimator.New(s).Estimate(friends, time.Time{}); !r.UnknownConstant {
		t.Errorf("got %+v from a file that is gone", r)
	}
}

// The checksum stops accidents, so the fuzzer gets to work behind it.
func FuzzDecode(f *testing.F) {
	_, data := saved(f)
	f.Add(data[12 : len(data)-8])
	data, err := os.ReadFile("testdata/v2.sumrdf")
	must(f, err)
	f.Add(data[12 : len(data)-8])
	f.Fuzz(func(t *testing.T, body []byte) {
		s, err := summarystore.DecodeBody(body)
		if err != nil {
			return
		}
		for _, q := range []cq.Query{mutual, friends, ofTenant, ofPerson3} {
			if n := rows(s, q); n < 0 || math.IsNaN(n) || math.IsInf(n, 0) {
				t.Errorf("got %v rows", n)
			}
		}
	})
}
