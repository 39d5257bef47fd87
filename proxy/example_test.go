package proxy_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"regexp"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// writtenOrder makes the server join tables in the order in which a query names them.
type writtenOrder struct{}

var selectWithJoin = regexp.MustCompile(`(?is)^\s*select\b.*\bjoin\b`)

func (writtenOrder) Wants(sql []byte) bool { return selectWithJoin.Match(sql) }

func (writtenOrder) Query(sql string) proxy.Advice {
	return proxy.Advice{
		Steering: &proxy.Steering{
			SQL:      sql,
			Position: func(p int) int { return p },
			Settings: []proxy.Setting{{Name: "join_collapse_limit", Value: "1"}},
		},
		Done: func(o proxy.Outcome) { log.Printf("%d rows in %v, steered: %t", o.Rows, o.Duration, !o.Unsteered) },
	}
}

func (w writtenOrder) Prepare(_, sql string) func(proxy.Binding) proxy.Advice {
	return func(proxy.Binding) proxy.Advice { return w.Query(sql) }
}

func (writtenOrder) TransactionEnded(bool) {}

func (writtenOrder) Close() {}

// This proxy steers the joins of its clients until it is interrupted.
func Example() {
	server, err := proxy.New(proxy.Config{
		Upstream:   "host=localhost port=5432",
		NewAdvisor: func(proxy.Session) proxy.Advisor { return writtenOrder{} },
	})
	if err != nil {
		log.Fatal(err)
	}
	listener, err := net.Listen("tcp", "localhost:6432")
	if err != nil {
		log.Fatal(err)
	}
	go func() { _ = server.Serve(listener) }()

	interrupted := make(chan os.Signal, 1)
	signal.Notify(interrupted, os.Interrupt)
	<-interrupted
	_ = server.Shutdown(context.Background()) // waits for open transactions
}

// A proxy starts even while its server is down, and tells clients so as PostgreSQL would.
func ExampleServer() {
	noServer, err := os.MkdirTemp("", "sockets")
	if err != nil {
		panic(err)
	}
	defer os.Remove(noServer)
	server, err := proxy.New(proxy.Config{Upstream: "host='" + noServer + "'", Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		panic(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		panic(err)
	}
	served := make(chan error)
	go func() { served <- server.Serve(listener) }()

	_, err = pgconn.Connect(context.Background(), "postgres://alice@"+listener.Addr().String()+"?sslmode=disable")
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		fmt.Println(refusal)
	}
	fmt.Println("refused:", server.Stats().Refused)
	fmt.Println("stopped:", server.Shutdown(context.Background()), <-served)
	// Output:
	// FATAL: pgsumrdf: cannot connect to the PostgreSQL server (SQLSTATE 57P03)
	// refused: 1
	// stopped: <nil> <nil>
}
