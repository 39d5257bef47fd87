package summarize

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/text/textfile"
)

// buckets is a bucket file. A line names a resource as it is stored, or as a dictionary spells it.
type buckets struct {
	path  string
	lines map[string]*bucketLine
}

type bucketLine struct {
	number int
	bucket string
	// resources are what the name turned out to stand for.
	resources []cq.Resource
}

func readBuckets(ctx context.Context, path string) (*buckets, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("bucket file: %w", err)
	}
	defer f.Close()
	b := &buckets{path: path, lines: map[string]*bucketLine{}}
	lines := textfile.NewLines(path, f)
	for ctx.Err() == nil && lines.Next() {
		line := strings.TrimRight(string(lines.Bytes()), " \t")
		if line == "" {
			continue
		}
		resource, bucket, ok := strings.Cut(line, "\t")
		if bucket = strings.TrimSpace(bucket); !ok || strings.Contains(bucket, "\t") {
			return nil, lines.Errorf("expected a resource, one tab and a bucket, but found %.60q", line)
		}
		// A spreadsheet saves the literal "Ann" as """Ann""". Other quotes belong to the term.
		if strings.HasPrefix(resource, `"""`) && strings.HasSuffix(resource, `"`) {
			resource = strings.ReplaceAll(resource[1:len(resource)-1], `""`, `"`)
		}
		if earlier := b.lines[resource]; earlier != nil && earlier.bucket != bucket {
			return nil, lines.Errorf("%s is in bucket %q here and in %q on line %d; keep one", resource, bucket, earlier.bucket, earlier.number)
		}
		b.lines[resource] = &bucketLine{number: lines.Number(), bucket: bucket}
	}
	return b, cmp.Or(ctx.Err(), lines.Err())
}

func (b *buckets) see(resources ...[]byte) {
	for _, r := range resources {
		if line := b.lines[string(r)]; line != nil && r != nil && line.resources == nil {
			line.resources = []cq.Resource{cq.Resource(r)}
		}
	}
}

// seeTerm lets a term stand for its id, unless the file also lists the id.
func (b *buckets) seeTerm(id, term []byte) {
	if line := b.lines[string(term)]; line != nil && b.lines[string(id)] == nil {
		line.resources = append(line.resources, cq.Resource(id))
	}
}

func (b *buckets) assignment() map[cq.Resource]string {
	assignment := make(map[cq.Resource]string, len(b.lines))
	for _, line := range b.lines {
		for _, r := range line.resources {
			assignment[r] = line.bucket
		}
	}
	return assignment
}

// unused describes the lines that name nothing in the graph, if there are any.
func (b *buckets) unused() error {
	count, first := 0, ""
	for name, line := range b.lines {
		if line.resources != nil {
			continue
		}
		if count++; count == 1 || line.number < b.lines[first].number {
			first = name
		}
	}
	if count == 0 {
		return nil
	}
	return fmt.Errorf("%s:%d: the graph has no resource %q (%d of %d lines match nothing); spell resources as the tables store them",
		b.path, b.lines[first].number, first, count, len(b.lines))
}
