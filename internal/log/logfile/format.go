package logfile

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// Format is a kind of input, worded for messages.
type Format string

// The formats.
const (
	Empty   Format = "empty"
	Records Format = "a log of pgsumrdf"
	Stderr  Format = "PostgreSQL's own log"
	CSV     Format = "PostgreSQL's own csvlog"
	JSON    Format = "PostgreSQL's own jsonlog"
	Script  Format = "a file of SQL"
)

// signs tell a format by one of the first lines. Those that can quote the others come first.
var signs = []struct {
	line   *regexp.Regexp
	format Format
	// instead says what a file is that holds no statements.
	instead string
}{
	{line: regexp.MustCompile(`^\s*\{.*"error_severity"\s*:`), format: JSON},
	{line: regexp.MustCompile(`^\s*\{.*"action"\s*:`), format: Records},
	{line: regexp.MustCompile(`^\s*\{\s*("time":\s*"[^"]*",\s*)?"sql":`), format: Records},
	{line: regexp.MustCompile(`^"?\d{4}-\d\d-\d\d[ T][^,]*(,[^,]*){4},"?[0-9a-f]+\.[0-9a-f]+"?,`), format: CSV},
	{line: regexp.MustCompile(`^(\d\d:\d\d:\d\d )?(observed|commented|hinted|rewritten|skipped) .*\| |^time=\S+ level=[A-Z]+ msg=`),
		instead: "what serve prints on standard error, which leaves too much out; set path under [log] in the config, and give that file"},
	{line: regexp.MustCompile(`[;\t]"?(LOG|ERROR)"?[;\t]"?\w{1,5}"?[;\t]`),
		instead: "a csvlog that a spreadsheet has saved without its commas; give the file that PostgreSQL wrote"},
	{line: regexp.MustCompile(`(?i)^<!doctype html`), instead: "a web page, not a log; to write a page, put --html before its name"},
	{line: regexp.MustCompile(`^\s*"(action|error_severity|records)"\s*:|^\s*\[\s*\{`),
		instead: "JSON, but not one record a line; give the log as it was written, or convert an array with jq -c '.[]'"},
	{line: regexp.MustCompile(`^\[\[graph]]`), instead: "a config; give that with --config, and then name a log"},
	{line: regexp.MustCompile(`^[^\t]*\b(LOG|ERROR|DETAIL|STATEMENT):  `), format: Stderr},
}

func recognise(name string, lines []string) (Format, error) {
	text := strings.Join(lines, "\n")
	lines = slices.Clone(lines)
	for i, line := range lines {
		const enough = 2 << 10 // of each end
		if len(line) > 2*enough {
			lines[i] = line[:enough] + line[len(line)-enough:]
		}
	}
	if strings.TrimSpace(text) == "" {
		return Empty, nil
	}
	// SQL can quote anything, but the tail of a log can start within a statement.
	isSQL := startsAsSQL(text)
	if isSQL && !strings.HasPrefix(text, "\t") && !slices.ContainsFunc(lines, dated.MatchString) {
		return Script, nil
	}
	for _, line := range lines {
		for _, sign := range signs {
			switch {
			case !sign.line.MatchString(line):
			case sign.instead != "":
				return "", fmt.Errorf("%s is %s", name, sign.instead)
			default:
				return sign.format, nil
			}
		}
	}
	switch {
	case isSQL:
		return Script, nil
	case strings.Contains(text, "\x00"):
		return "", fmt.Errorf("%s is not text, so it is not a log", name)
	}
	return "", fmt.Errorf("%s is neither a log of pgsumrdf, nor PostgreSQL's in English, nor SQL; serve writes its log to the path under [log]", name)
}

var dated = regexp.MustCompile(`^\d{4}-\d\d-\d\d \d\d:.*(LOG:  |,LOG,)`)

func startsAsSQL(text string) bool {
	lexer := pgparse.NewLexer(text)
	first := lexer.Next()
	return first.Kind == pgparse.EOF || slices.ContainsFunc(strings.Fields(`( \ ; select with table values explain begin start set reset show
		prepare execute declare insert update delete merge copy create drop alter truncate analyze vacuum do call grant`), first.Is)
}

func refusePacked(name string, head []byte) error {
	for magic, program := range map[string]string{"\xfd7zXZ": "xzcat", "\x28\xb5\x2f\xfd": "zstdcat", "BZh": "bzcat", "PK\x03\x04": "unzip -p"} {
		if bytes.HasPrefix(head, []byte(magic)) {
			return fmt.Errorf("%s is compressed, but not with gzip; pipe it through %s, and give - as the log", name, program)
		}
	}
	return nil
}
