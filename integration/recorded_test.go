package integration

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

// recorded is a statement as a real client sent it.
type recorded struct {
	Client, Layout, Protocol, SQL, Form string
	Named                               bool
	Params                              []string
	OIDs                                []uint32 `json:"param_oids"`
	Formats                             []int16  `json:"param_formats"`
	Rows                                int
}

func readRecorded(t *testing.T) []recorded {
	var all []recorded
	for line := range strings.Lines(readFile(t, "../sqltocq/testdata/clients.jsonl")) {
		var r recorded
		if err := json.Unmarshal([]byte(line), &r); err != nil {
			t.Fatal(err)
		}
		all = append(all, r)
	}
	return all
}

// send replays the statement. A named one is described before it is bound, as its driver did.
func (r recorded) send(t *testing.T, conn *pgconn.PgConn, name string) *pgconn.Result {
	t.Helper()
	if strings.HasPrefix(r.SQL, "DECLARE") { // its client had a transaction open
		_ = conn.Exec(t.Context(), "BEGIN").Close()
		defer func() { _ = conn.Exec(t.Context(), "COMMIT").Close() }()
	}
	if r.Protocol == "simple" {
		results, err := conn.Exec(t.Context(), r.SQL).ReadAll()
		if err != nil {
			t.Fatalf("%s: %v", r.SQL, err)
		}
		return results[0]
	}
	if !r.Named {
		return conn.ExecParams(t.Context(), r.SQL, r.values(t, r.OIDs), r.OIDs, r.Formats, nil).Read()
	}
	described, err := conn.Prepare(t.Context(), name, r.SQL, r.OIDs)
	if err != nil {
		t.Fatalf("%s: %v", r.SQL, err)
	}
	return conn.ExecPrepared(t.Context(), name, r.values(t, described.ParamOIDs), r.Formats, nil).Read()
}

func (r recorded) values(t *testing.T, types []uint32) [][]byte {
	values := make([][]byte, len(r.Params))
	for i, text := range r.Params {
		values[i] = []byte(text)
		if len(r.Formats) == 0 || r.Formats[min(i, len(r.Formats)-1)] == 0 || types[i] == pgtype.TextOID || types[i] == pgtype.VarcharOID {
			continue
		}
		n, err := strconv.ParseInt(text, 10, 64)
		if err == nil {
			values[i], err = pgtype.NewMap().Encode(types[i], pgtype.BinaryFormatCode, n, nil)
		}
		if err != nil {
			t.Fatalf("%s: %v", r.SQL, err)
		}
	}
	return values
}

func TestRecordedStatements(t *testing.T) {
	t.Parallel()
	db, p := servePeople(t, "")
	direct, proxied := db.Connect(t).PgConn(), pgtest.Connect(t, p.via(db.URL)).PgConn()
	statements := readRecorded(t)
	joinSizes := map[string]int{} // by client and layout
	for i, s := range statements {
		name := fmt.Sprint("s", i)
		want, got := s.send(t, direct, name), s.send(t, proxied, name)
		if diff := cmp.Diff(want, got, cmp.AllowUnexported(pgconn.CommandTag{})); diff != "" || got.Err != nil || len(got.Rows) != s.Rows {
			t.Errorf("%s: %d rows, %v\n%s", s.SQL, len(got.Rows), got.Err, diff)
		}
		if s.Form == "join" {
			joinSizes[s.Client+s.Layout] = s.Rows
		}
	}
	p.stop()

	records := p.records()
	if len(records) != len(statements) {
		t.Fatalf("%d statements left %d records", len(statements), len(records))
	}
	estimated, exact := 0, 0
	for i, r := range records {
		s := statements[i]
		if r.SQL != s.SQL || r.Estimate == nil && r.Reason == "" {
			t.Fatalf("%s has the record %+v", s.SQL, r)
		}
		if r.Estimate == nil {
			continue
		}
		if estimated++; r.Approximate != nil {
			continue
		}
		exact++
		truth := r.Actual
		if size, ok := joinSizes[s.Client+s.Layout]; truth == nil && ok && slices.Contains([]string{"page", "exists", "stream"}, s.Form) {
			truth = new(float64(size)) // these forms wrap the client's plain join
		}
		if truth == nil {
			t.Errorf("%s: the size of the join is not known", s.SQL)
		} else if math.Abs(*r.Estimate-*truth) > 1e-9 {
			t.Errorf("%s: estimated %v rows of %v", s.SQL, *r.Estimate, *truth)
		}
	}
	t.Logf("%d of %d statements have an estimate, and %d of those an exact one", estimated, len(records), exact)
	if estimated*100 < 95*len(records) {
		t.Error("fewer than 95% have an estimate")
	}
}
