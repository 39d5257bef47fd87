//go:build !cgo

package pgparse

import (
	"sync"
	_ "unsafe" // for go:linkname

	pg "github.com/pganalyze/pg_query_go/v5"
	wasm "github.com/wasilibs/go-pgquery"
)

// instances is the library's pool of WebAssembly instances. Compiling one takes
// seconds, and left alone the pool would do so on a query's path: for each
// concurrent call, and after garbage collections. So it is made to hand out the
// same instance every time, and callers take turns.
//
//go:linkname instances github.com/wasilibs/go-pgquery/parser.abiPool
var instances sync.Pool

var (
	turn        sync.Mutex
	newInstance = sync.OnceValue(func() func() any { return instances.New })
	healthy     bool
)

func parse(sql string) (*pg.ParseResult, error) {
	turn.Lock()
	defer turn.Unlock()
	if !healthy {
		instances = sync.Pool{New: sync.OnceValue(newInstance())}
	}
	healthy = false // a panic leaves the instance's memory in an unknown state
	tree, err := wasm.Parse(sql)
	healthy = true
	return tree, err
}
