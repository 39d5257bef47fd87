package sqltocq_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
	"github.com/pgsumrdf/pgsumrdf/summarystore"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

// This estimates the rows of a join from a summary file, with no database.
func Example() {
	path := writeSummaryFile()
	summary, err := summarystore.Open(path)
	if err != nil {
		log.Fatal(err)
	}
	graph, err := sqltocq.ParseGraph(summary.Schema())
	if err != nil {
		log.Fatal(err)
	}
	translator, sumrdf := sqltocq.NewTranslator(graph), estimator.New(summary)

	const sql = `SELECT * FROM triples a JOIN triples b ON a.o = b.s WHERE a.p = 'manages' AND b.p = $1`
	statement := translator.Translate(sql, sqltocq.Session{})[0]
	if statement.Template == nil {
		log.Fatal("not translated: ", statement.Reason)
	}
	// An OR or a UNION ALL has several branches, whose rows add up.
	rows, deadline := 0.0, time.Now().Add(time.Second)
	for _, branch := range statement.Template.Bind([]sqltocq.Param{{Text: "owns"}}).Branches {
		rows += sumrdf.Rows(branch.Query, deadline).Rows * branch.Selectivity
	}
	fmt.Println(rows, "rows")

	_ = os.RemoveAll(filepath.Dir(path))
	// Output: 3 rows
}

// writeSummaryFile stands in for pgsumrdf summarize, which reads the rows and their table's description from PostgreSQL.
func writeSummaryFile() (path string) {
	triples := [][3]string{
		{"ann", "manages", "bob"}, {"ann", "manages", "cat"},
		{"bob", "owns", "car"}, {"bob", "owns", "van"}, {"cat", "owns", "bike"}, {"dan", "owns", "boat"},
	}
	schema, err := json.Marshal(sqltocq.Graph{
		SearchPath: []string{"public"},
		Tables: []sqltocq.Table{{
			Relation: sqltocq.Relation{
				QualifiedName: sqltocq.QualifiedName{Schema: "public", Name: "triples"},
				Columns:       []sqltocq.Column{{Name: "s", Type: "text"}, {Name: "p", Type: "text"}, {Name: "o", Type: "text"}},
				Rows:          int64(len(triples)),
			},
			Layout: sqltocq.TripleTable, Subject: "s", Predicate: "p", Object: "o",
		}},
	})
	if err != nil {
		log.Fatal(err)
	}
	rows := build.NewGraph()
	for _, t := range triples {
		rows.Add(0, []byte(t[0]), []byte(t[1]), []byte(t[2]), nil) // 0 is the table's place in Tables
	}
	summary, err := rows.Summarize(context.Background(), build.Options{Schema: schema})
	if err != nil {
		log.Fatal(err)
	}
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	path = filepath.Join(dir, "staff.sumrdf")
	if err := summary.WriteFile(path); err != nil {
		log.Fatal(err)
	}
	return path
}
