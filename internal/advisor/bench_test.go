package advisor

import (
	"bytes"
	"fmt"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// BenchmarkPreparedStatement compares the first execution of a statement with a
// repeated one, and with one that binds new values. Each includes encoding its record.
func BenchmarkPreparedStatement(b *testing.B) {
	const people = 20_000
	const join = `SELECT a.s, c.o FROM triples a JOIN triples b ON b.s = a.o JOIN triples c ON c.s = b.o
		WHERE a.p = $1 AND b.p = $1 AND c.p = $2 AND a.s = $3 -- `
	var line bytes.Buffer
	var mu sync.Mutex
	a := newAdvisor(testConfig(), testGraph(b, people, 5000), func(r *record.Record) {
		mu.Lock()
		defer mu.Unlock()
		line.Reset()
		_ = record.JSON(&line, r)
	})
	defer a.Close()
	s := a.Open(newFakeConn())
	binding := func(person int) proxy.Binding {
		return proxy.Binding{Params: []proxy.Param{{Value: []byte("knows")}, {Value: []byte("worksFor")}, {Value: fmt.Append(nil, "é", person%people)}}}
	}
	const repeats = 20
	outcome := proxy.Outcome{Status: proxy.Completed, Rows: 9, Duration: time.Millisecond}
	var first, repeated, rebound time.Duration
	for i := 0; b.Loop(); i++ {
		sql, same, other := fmt.Sprint(join, i), binding(5*i+3), binding(5*i+4)
		started := time.Now()
		bind := s.Prepare("q", sql)
		bind(same).Done(outcome)
		first += time.Since(started)

		started = time.Now()
		for range repeats {
			bind(same).Done(outcome)
		}
		repeated += time.Since(started) / repeats

		started = time.Now()
		bind(other).Done(outcome)
		rebound += time.Since(started)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(first.Microseconds())/float64(b.N), "µs/first")
	b.ReportMetric(float64(repeated)/float64(first), "repeated/first")
	b.ReportMetric(float64(rebound)/float64(first), "new-values/first")
}

// BenchmarkDifferentValues reports the live heap after one million different literals and after ten, each estimated and logged.
func BenchmarkDifferentValues(b *testing.B) {
	a := newAdvisor(testConfig(), testGraph(b, 20_000, 5000), func(*record.Record) {})
	defer a.Close()
	s := a.Open(newFakeConn())
	defer s.Close()
	const million = 1_000_000
	for n := 1; n <= 10*million; n++ {
		s.Query(fmt.Sprint("SELECT p, o FROM triples WHERE s = 'é", n, "'")).Done(proxy.Outcome{Status: proxy.Completed})
		if n == million || n == 10*million {
			var memory runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(memory.HeapAlloc)/1e6, fmt.Sprintf("MB-after-%dM", n/million))
		}
	}
	b.ReportMetric(0, "ns/op")
}
