package load

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
	"github.com/pgsumrdf/pgsumrdf/internal/text/rdf"
)

// Input says how to read files. Its parser afterwards tells what was skipped or tolerated.
type Input struct {
	rdf.Parser
	// Syntax overrides what the files' names say.
	Syntax rdf.Syntax
	// Stdin is the file "-".
	Stdin    io.Reader
	Progress progress.Func
}

// ReadFile parses one file, with default options.
func ReadFile(ctx context.Context, path string, report progress.Func) (*Dataset, error) {
	return (&Input{Progress: report}).Read(ctx, path)
}

// Read is [ReadFile] for a stream.
func Read(ctx context.Context, r io.Reader) (*Dataset, error) {
	return (&Input{Stdin: r}).Read(ctx, "-")
}

// Read parses files, which may be compressed, into one dataset.
func (in *Input) Read(ctx context.Context, paths ...string) (*Dataset, error) {
	size, err := totalSize(paths)
	if err != nil {
		return nil, err
	}
	d, done := &Dataset{terms: newDictionary()}, 0
	advance := func(n int) error {
		done += n
		in.Progress.Report("reading", done, size)
		return nil
	}
	for _, path := range paths {
		if err := in.readFile(ctx, path, d, advance); err != nil {
			if errors.Is(err, rdf.ErrBadLine) {
				return nil, fmt.Errorf("%w; --skip-bad-lines loads the other lines", err)
			}
			return nil, err
		}
	}
	d.merge()
	d.pending = nil
	if d.Len() == 0 && in.Skipped.Lines > 0 {
		return nil, fmt.Errorf("no line holds a good triple; the first fault is %s", in.Skipped.First[0])
	}
	return d, nil
}

// totalSize also finds a wrong name before the first long read.
func totalSize(paths []string) (size int, err error) {
	for _, path := range paths {
		if path == "-" {
			continue
		}
		switch info, err := os.Stat(path); {
		case errors.Is(err, fs.ErrNotExist):
			return 0, fmt.Errorf("there is no file %s", path)
		case err != nil:
			return 0, err
		case info.IsDir():
			return 0, fmt.Errorf("%s is a folder; name the files in it, as in %s", path, filepath.Join(shellWord(path), "*.ttl"))
		default:
			size += int(info.Size())
		}
	}
	return size, nil
}

func (in *Input) readFile(ctx context.Context, path string, d *Dataset, advance func(int) error) error {
	document, source := rdf.Document{Name: "standard input", Syntax: in.Syntax}, in.Stdin
	if path != "-" {
		f, err := os.Open(path)
		if err != nil {
			return err
		}
		defer f.Close()
		document.Name, document.Syntax, source = path, cmp.Or(in.Syntax, rdf.SyntaxOf(path)), f
		if document.Syntax == rdf.Turtle || document.Syntax == rdf.TriG {
			document.Location = fileURL(path)
		}
	}
	plain, compressor, err := decompress(watched{source, advance})
	if err != nil {
		return fmt.Errorf("%s: %w", document.Name, err)
	}
	defer plain.Close()
	text := bufio.NewReader(watched{plain, func(int) error { return ctx.Err() }})
	head, err := text.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return fmt.Errorf("%s: %w", document.Name, err)
	}
	if advice := otherFormat(head, path, compressor); advice != "" {
		return errors.New(document.Name + " is " + advice)
	}
	document.Reader = text
	return in.Parse(document, d.add)
}

func fileURL(path string) string {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return ""
	}
	return (&url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(absolute), "/")}).String()
}

// watched tells of each read, and fails if the watcher does.
type watched struct {
	io.Reader
	watcher func(n int) error
}

func (w watched) Read(p []byte) (int, error) {
	n, err := w.Reader.Read(p)
	return n, cmp.Or(w.watcher(n), err)
}
