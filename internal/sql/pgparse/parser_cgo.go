//go:build cgo

package pgparse

import pg "github.com/pganalyze/pg_query_go/v5"

func parse(sql string) (*pg.ParseResult, error) { return pg.Parse(sql) }
