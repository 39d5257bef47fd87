// Package pgparse is the only caller of PostgreSQL's parser, and its guard.
//
// The parser recurses in C, where a stack overflow ends the process. A lexer in
// Go therefore bounds the depth of a statement's tree first. The same lexer
// does the jobs that need no tree: splitting, fingerprints and redaction.
package pgparse

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	pg "github.com/pganalyze/pg_query_go/v5"
)

const (
	// MaxBytes is the length of the longest statement that is parsed.
	MaxBytes = 256 << 10
	// MaxDepth bounds the nesting of a parsed statement, counting each operator
	// and join of a chain as a level. It fits the smallest thread stacks in use.
	MaxDepth = 400
)

// Parse returns the tree of one statement. Its errors read as reasons for a log.
func Parse(sql string) (stmt *pg.Node, err error) {
	switch {
	case len(sql) > MaxBytes:
		return nil, fmt.Errorf("the statement is longer than %d KiB", MaxBytes>>10)
	case !utf8.ValidString(sql) || strings.IndexByte(sql, 0) >= 0:
		return nil, errors.New("the statement is not UTF-8 text")
	case DeeperThan(sql, MaxDepth):
		return nil, fmt.Errorf("the statement nests or chains more than %d operations", MaxDepth)
	}
	defer func() {
		if recover() != nil { // the WebAssembly build panics when it runs out of memory
			stmt, err = nil, errors.New("the statement is too complex for the parser")
		}
	}()
	tree, err := parse(sql)
	if err != nil {
		// The rest of the message quotes the statement, which may be confidential.
		cause, _, _ := strings.Cut(err.Error(), " at or near ")
		return nil, fmt.Errorf("the statement is not in PostgreSQL 16's grammar: %s", cause)
	}
	if len(tree.GetStmts()) != 1 {
		return nil, fmt.Errorf("expected one statement, found %d", len(tree.GetStmts()))
	}
	return tree.GetStmts()[0].GetStmt(), nil
}

// Warm spares the first statement the setting up of the tree's types, which takes
// milliseconds, and of the WebAssembly parser, which takes seconds.
func Warm() {
	_, _ = Parse("SELECT count(*), a.* FROM t a JOIN t b ON a.s = b.s WHERE a.p IN (1, $1) AND a.o = 'x'::text ORDER BY 1")
}
