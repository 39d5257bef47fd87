// Package lookup fetches the rows around a query's constants from the server's indexes.
package lookup

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/cqsql"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

const (
	// connections is how many lookups can be under way in one database. Further ones do without.
	connections = 2
	// pause is how long a server that has failed is left alone.
	pause = 2 * time.Second
	// patience is how long a connection may take to answer after its caller has given up.
	patience = 5 * time.Second
)

// Server holds side connections. The zero value is ready, and safe for concurrent use.
type Server struct {
	mu    sync.Mutex
	pools map[address]*pool
	// busy counts the goroutines that hold a connection.
	busy sync.WaitGroup
	// life ends their work at Close.
	life context.Context
	end  context.CancelFunc
}

type address struct{ upstream, database string }

type pool struct {
	// free counts the connections that are not in use, of which those in idle are open.
	free   int
	idle   []*pgx.Conn
	failed time.Time
}

// Source answers probes until the deadline, and never blocks past it. It tells report why it could not.
func (s *Server) Source(upstream string, g *schema.Graph, deadline time.Time, report func(error)) estimator.Source {
	return func(probes []estimator.Probe) [][][4]cq.Resource {
		none := make([][][4]cq.Resource, len(probes))
		b := newBatch(g, probes)
		if len(b.asked) == 0 || !time.Now().Before(deadline) {
			return none
		}
		at := address{upstream, g.Database}
		p, conn, ok := s.acquire(at)
		if !ok {
			return none
		}
		answers := make(chan [][][4]cq.Resource, 1)
		s.busy.Go(func() {
			rows, err := b.run(s.life, &conn, at, deadline)
			if s.release(p, conn); err != nil {
				if rows = none; s.life.Err() == nil {
					report(err)
				}
			}
			answers <- rows
		})
		timer := time.NewTimer(time.Until(deadline))
		defer timer.Stop()
		select {
		case rows := <-answers:
			return rows
		case <-timer.C:
			return none
		}
	}
}

// Warm opens a connection in the background unless there is one, so that the first lookup need not wait for it.
func (s *Server) Warm(upstream, database string) {
	at := address{upstream, database}
	p, conn, ok := s.acquire(at)
	if !ok {
		return
	}
	s.busy.Go(func() {
		if conn == nil {
			ctx, cancel := context.WithTimeout(s.life, patience)
			defer cancel()
			conn, _ = catalog.Connect(ctx, upstream, database) // a lookup reports the failure, if it lasts
		}
		s.release(p, conn)
	})
}

func (s *Server) acquire(at address) (*pool, *pgx.Conn, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.pools[at]
	if p == nil {
		if p = (&pool{free: connections}); s.pools == nil {
			s.pools = map[address]*pool{}
			s.life, s.end = context.WithCancel(context.Background())
		}
		s.pools[at] = p
	}
	if p.free == 0 || time.Since(p.failed) < pause {
		return nil, nil, false
	}
	p.free--
	if n := len(p.idle); n > 0 {
		conn := p.idle[n-1]
		p.idle = p.idle[:n-1]
		return p, conn, true
	}
	return p, nil, true
}

func (s *Server) release(p *pool, conn *pgx.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if p.free++; conn == nil || conn.IsClosed() {
		p.failed = time.Now()
	} else {
		p.idle = append(p.idle, conn)
	}
}

// Close ends the lookups under way, and closes the connections. No lookup may start meanwhile.
func (s *Server) Close() {
	if s.end != nil {
		s.end()
	}
	s.busy.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	for _, p := range s.pools {
		for _, conn := range p.idle {
			_ = conn.Close(ctx) // it has no work to lose
		}
	}
	s.pools = nil
}

// batch is one round trip.
type batch struct {
	graph  *schema.Graph
	probes []estimator.Probe
	// asked lists the probes that an index serves.
	asked []int
}

func newBatch(g *schema.Graph, probes []estimator.Probe) batch {
	b := batch{graph: g, probes: probes}
	for i, p := range probes {
		if cqsql.Indexed(g, p.Query, p.Rare) {
			b.asked = append(b.asked, i)
		}
	}
	return b
}

// The settings last for the batch's own transaction, so they are safe behind a pooler.
const settingsSQL = `SELECT pg_catalog.set_config('statement_timeout', $1, true), pg_catalog.set_config('transaction_read_only', 'on', true),
	pg_catalog.set_config('enable_seqscan', 'off', true), pg_catalog.set_config('enable_bitmapscan', 'off', true),
	pg_catalog.set_config('max_parallel_workers_per_gather', '0', true), pg_catalog.set_config('jit', 'off', true)`

// run opens the connection if need be. That goes on past the deadline, for the sake of the next lookup.
func (b batch) run(ctx context.Context, conn **pgx.Conn, at address, deadline time.Time) (answers [][][4]cq.Resource, err error) {
	ctx, cancel := context.WithDeadline(ctx, deadline.Add(patience))
	defer cancel()
	for {
		reused := *conn != nil
		if !reused {
			if *conn, err = catalog.Connect(ctx, at.upstream, at.database); err != nil {
				return nil, err
			}
		}
		if answers, err = b.ask(ctx, (*conn).PgConn(), time.Until(deadline)); !reused || !(*conn).IsClosed() {
			return answers, err
		}
		*conn = nil // the server has restarted since the last lookup
	}
}

func (b batch) ask(ctx context.Context, conn *pgconn.PgConn, limit time.Duration) ([][][4]cq.Resource, error) {
	answers := make([][][4]cq.Resource, len(b.probes))
	if limit <= 0 {
		return answers, nil
	}
	var statements pgconn.Batch
	statements.ExecParams(settingsSQL, [][]byte{strconv.AppendInt(nil, limit.Milliseconds()+1, 10)}, nil, nil, nil)
	for _, i := range b.asked {
		sql, args := cqsql.Rows(b.graph, b.probes[i].Query, b.probes[i].Limit)
		statements.ExecParams(sql, cqsql.Values(args), nil, nil, nil)
	}
	results, err := conn.ExecBatch(ctx, &statements).ReadAll()
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		const dataException, queryCanceled = "22", "57014"
		if refusal.Code == queryCanceled || refusal.Code[:2] == dataException { // the latter's message would quote a constant
			return answers, nil
		}
	}
	if err != nil {
		return nil, fmt.Errorf("look up a statement's constants: %w", err)
	}
	for n, i := range b.asked {
		reader := cqsql.NewRowReader(&b.graph.Tables[b.probes[i].Query.Atoms[0].Relation])
		answers[i] = make([][4]cq.Resource, len(results[n+1].Rows))
		for k, fields := range results[n+1].Rows {
			for position, term := range reader.Read(fields) {
				answers[i][k][position] = cq.Resource(term)
			}
		}
	}
	return answers, nil
}
