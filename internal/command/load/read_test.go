package load_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"github.com/pgsumrdf/pgsumrdf/internal/command/load"
)

func TestCompression(t *testing.T) {
	for name, open := range map[string]func(io.Writer) (io.WriteCloser, error){
		"gzip": func(w io.Writer) (io.WriteCloser, error) { return gzip.NewWriter(w), nil },
		"xz":   func(w io.Writer) (io.WriteCloser, error) { return xz.NewWriter(w) },
		"zstd": func(w io.Writer) (io.WriteCloser, error) { return zstd.NewWriter(w) },
	} {
		var file bytes.Buffer
		w, err := open(&file)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := io.WriteString(w, people); err != nil || w.Close() != nil {
			t.Fatal(name, err)
		}
		if d, err := load.Read(t.Context(), bytes.NewReader(file.Bytes())); err != nil || d.Len() != 6 {
			t.Errorf("%s: %v", name, err)
		}
		for n := 6; n < file.Len(); n++ {
			if _, err := load.Read(t.Context(), bytes.NewReader(file.Bytes()[:n])); err == nil || !strings.Contains(err.Error(), "cut short") {
				t.Errorf("%s cut at %d of %d bytes: %v", name, n, file.Len(), err)
			}
		}
	}
}

func TestRepeatsAreDroppedAcrossBatches(t *testing.T) {
	const lines, distinct = 300_000, 100_003
	var text bytes.Buffer
	for i := range lines {
		n := i * 7919 % distinct
		fmt.Fprintf(&text, "<e:%d> <e:p> <e:%d> .\n", n%317, n/317)
	}
	if d, err := load.Read(t.Context(), &text); err != nil || d.Len() != distinct || d.Duplicates != lines-distinct {
		t.Errorf("got %d triples and %d duplicates, %v", d.Len(), d.Duplicates, err)
	}
}

func TestPublishedFiles(t *testing.T) {
	for name, want := range map[string]string{
		"long-literal.nt": "",
		"triple-term.nt":  "",
		"space-in-iri.nt": "space-in-iri.nt:2: column 38: an IRI cannot hold ' '; add the missing >, or write %20; --skip-bad-lines",
		"doc.jsonld":      "toRdf -q - < testdata/doc.jsonld > doc.jsonld.nq",
	} {
		if _, err := load.ReadFile(t.Context(), "testdata/"+name, nil); (err == nil) != (want == "") || !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %s", name, err, want)
		}
	}
}

func TestAdviceOnOtherFormatsWorksAsPasted(t *testing.T) {
	for _, tool := range []string{"rapper", "unzip"} {
		if _, err := exec.LookPath(tool); err != nil && os.Getenv("CI") != "true" {
			t.Skip(err)
		}
	}
	t.Chdir(t.TempDir())
	shell := func(command string) {
		if out, err := exec.CommandContext(t.Context(), "sh", "-c", command).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v: %s", command, err, out)
		}
	}
	const xml = `<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="e:"><Person rdf:about="#me"/></rdf:RDF>`
	const triple = "<s> <p> <o> ."
	var zipped bytes.Buffer
	archive := zip.NewWriter(&zipped)
	member, _ := archive.Create("a.nt") // a buffer does not fail
	fmt.Fprint(member, triple)
	_ = archive.Close()
	for name, text := range map[string]string{"-it's $a.owl": xml, "b.rdf": "\uFEFF<?xml version='1.0'?>\n" + xml, "a.nt": triple, "c.zip": zipped.String()} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	shell("gzip b.rdf && tar -czf d.tgz a.nt")
	for name, result := range map[string]string{"-it's $a.owl": ".nt", "b.rdf.gz": ".nt", "c.zip": ".d/a.nt", "d.tgz": ".d/a.nt"} {
		_, err := load.ReadFile(t.Context(), name, nil)
		_, command, ok := strings.Cut(fmt.Sprint(err), "\n")
		if !ok {
			t.Fatalf("%s: %v", name, err)
		}
		shell(command)
		if d, err := load.ReadFile(t.Context(), name+result, nil); err != nil || d.Len() != 1 {
			t.Errorf("after %s: %v", command, err)
		}
	}
}
