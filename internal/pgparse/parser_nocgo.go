//go:build !cgo

package pgparse

import (
	pg "github.com/pganalyze/pg_query_go/v5"
	wasm "github.com/wasilibs/go-pgquery"
)

func parse(sql string) (*pg.ParseResult, error) { return wasm.Parse(sql) }

// Warm prepares the parser for its first statement: compiling the WebAssembly
// module takes seconds.
func Warm() { _, _ = Parse("SELECT") }
