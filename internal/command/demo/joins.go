package demo

import (
	"fmt"
	"strings"
)

// join is a graph pattern: triples of constants and ?variables, separated by commas.
type join struct{ question, pattern string }

var joins = []join{
	{"Authors and their cities", "?paper <author> ?x, ?x <livesIn> ?city"},
	{"Pairs of papers on one topic", "?a <topic> ?t, ?b <topic> ?t"},
	{"Followers of researchers", "?x <follows> ?y, ?paper <author> ?y, ?paper <topic> ?t"},
	{"Follows within India", "?x <citizenOf> <India>, ?x <follows> ?y, ?y <citizenOf> <India>"},
	{"Staff of firms in Brazil", "?x <worksFor> ?firm, ?firm <basedIn> ?city, ?city <in> <Brazil>, ?x <name> ?name"},
	{"Who cites whom", "?a <author> ?x, ?a <cites> ?b, ?b <author> ?y, ?y <livesIn> ?city"},
	{"People who live where they work", "?x <livesIn> ?city, ?x <worksFor> ?firm, ?firm <basedIn> ?city"},
}

// misplanned is a join in which PostgreSQL takes a fan-out for a filter.
var misplanned = join{"Researchers who cite a neighbour",
	"?a <author> ?x, ?x <livesIn> ?city, ?y <livesIn> ?city, ?b <author> ?y, ?a <cites> ?b"}

// from writes the FROM and WHERE clauses of the self-join.
func (j join) from() string {
	var tables, conditions []string
	first := map[string]string{}
	for i, triple := range strings.Split(j.pattern, ", ") {
		alias := string(rune('a' + i))
		tables = append(tables, "triples "+alias)
		for position, term := range strings.Fields(triple) {
			column := fmt.Sprintf("%s.%c", alias, "spo"[position])
			switch {
			case term[0] != '?':
				conditions = append(conditions, column+" = '"+term+"'")
			case first[term] != "":
				conditions = append(conditions, column+" = "+first[term])
			default:
				first[term] = column
			}
		}
	}
	return "FROM " + strings.Join(tables, ", ") + " WHERE " + strings.Join(conditions, " AND ")
}

func (j join) count() string { return "SELECT count(*) " + j.from() }
