package speed

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/command/bench"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/text/textfile"
)

// Forms are statements as applications write them, over the triple table and its dictionary.
type Forms struct {
	// Setup creates what else they read.
	Setup      string
	Statements []Form
}

// Form is one such statement.
type Form struct {
	ID, Form, SQL string
	// Params are terms, each of which stands for its id.
	Params []string
}

// ReadForms reads NAME.jsonl from a folder, and setup.sql if it has one.
func ReadForms(dir, name string) (*Forms, error) {
	forms := &Forms{}
	setup, err := os.ReadFile(filepath.Join(dir, "setup.sql"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	forms.Setup = strings.TrimPrefix(string(setup), "\uFEFF")
	path := filepath.Join(dir, name+".jsonl")
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; give --forms the folder that has a file of statements for each graph", err)
	}
	defer f.Close()
	lines := textfile.NewLines(path, f)
	for lines.Next() {
		if len(bytes.TrimSpace(lines.Bytes())) == 0 {
			continue
		}
		var form Form
		if err := json.Unmarshal(lines.Bytes(), &form); err != nil || form.SQL == "" || form.Form == "" {
			return nil, lines.Errorf(`a line looks like {"id": "q1", "form": "page", "sql": "SELECT ... p = $1", "params": ["<http://e/p>"]}`)
		}
		forms.Statements = append(forms.Statements, form)
	}
	return forms, lines.Err()
}

// statement gives a form its ids, as parameters or in the text.
func (f Form) statement(db *bench.Database, bound bool) statement {
	s := statement{id: f.ID, form: f.Form, sql: f.SQL, extended: bound, count: -1}
	for _, term := range f.Params {
		s.args = append(s.args, db.ID(term))
	}
	var inline strings.Builder
	copied, limited, ordered := 0, false, false
	for _, t := range pgparse.Tokens(f.SQL) {
		limited, ordered = limited || t.Is("limit"), ordered || t.Is("order")
		if n, _ := strconv.Atoi(t.Text[1:]); t.Kind == pgparse.Param && 0 < n && n <= len(s.args) {
			fmt.Fprint(&inline, f.SQL[copied:t.Start], s.args[n-1])
			copied = t.End
		}
	}
	if s.anyRows, s.ordered = limited && !ordered, ordered; !bound {
		s.sql, s.args = inline.String()+f.SQL[copied:], nil
	}
	return s
}
