package catalog

import (
	"cmp"
	"context"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// orderedTypes opens a WITH clause. Its ordered_type has the enums and base types that compiled code
// compares, and leaves out those that share their name with any other sort of type. An enum needs
// no class of its own, but if it has one, then that is what sorts it.
const orderedTypes = `
	WITH compiled AS (SELECT oid, proisstrict FROM pg_proc WHERE prolang IN (` + compiledLanguages + `)),
	default_class AS (
		SELECT opcintype, opcfamily, NOT EXISTS (
			SELECT amproc FROM pg_amproc WHERE (amprocfamily, amproclefttype, amprocrighttype) = (opcfamily, opcintype, opcintype)
			UNION ALL
			SELECT oprcode FROM pg_amop JOIN pg_operator o ON o.oid = amopopr
			WHERE (amopfamily, amoplefttype, amoprighttype) = (opcfamily, opcintype, opcintype)
			EXCEPT
			SELECT oid FROM compiled) is_compiled
		FROM (` + defaultBTreeClasses + `) class WHERE opcintype >= ` + firstUserOID + `),
	user_type AS (
		SELECT t.oid, ` + typeName + ` AS name, opcfamily,
		       CASE typtype WHEN 'e' THEN is_compiled IS NOT FALSE WHEN 'b' THEN is_compiled IS TRUE ELSE false END is_ordered
		FROM pg_type t LEFT JOIN default_class ON opcintype = t.oid
		WHERE t.oid IN (` + userTypes + `)),
	ordered_type AS (
		SELECT * FROM (SELECT oid, name, opcfamily, bool_and(is_ordered) OVER (PARTITION BY name) all_ordered FROM user_type) t WHERE all_ordered)`

// overloadsSQL also says whether calls with other numbers of arguments can reach a function.
const overloadsSQL = orderedTypes + `,
	comparison AS (
		SELECT o.oid, oprnegate FROM ordered_type t
		JOIN pg_amop ON (amopfamily, amoplefttype, amoprighttype) = (opcfamily, t.oid, t.oid) JOIN pg_operator o ON o.oid = amopopr
		WHERE oprcode IN (SELECT oid FROM compiled WHERE proisstrict))
	SELECT proname, ARRAY(SELECT unnest(proargtypes)), provariadic <> 0 OR pronargdefaults > 0 FROM pg_proc
	WHERE oid >= ` + firstUserOID + ` AND prokind <> 'p' AND proname IN (SELECT proname FROM pg_proc WHERE oid < ` + firstUserOID + `)
	UNION ALL
	SELECT oprname, array_remove(ARRAY[oprleft, oprright], 0::oid), false FROM pg_operator
	WHERE oid >= ` + firstUserOID + ` AND oprname IN (SELECT oprname FROM pg_operator WHERE oid < ` + firstUserOID + `)
	  AND NOT (oid IN (SELECT oid FROM comparison UNION ALL SELECT oprnegate FROM comparison)
	           AND oprcode IN (SELECT oid FROM compiled WHERE proisstrict))`

// readUserDefined finds where a statement's operator or function may not be the built-in one. Both lists are sorted.
func readUserDefined(ctx context.Context, conn *pgx.Conn) (u schema.UserDefined, err error) {
	rows, _ := conn.Query(ctx, orderedTypes+` SELECT DISTINCT name COLLATE "C" FROM ordered_type ORDER BY 1`)
	if u.OrderedTypes, err = pgx.AppendRows(u.OrderedTypes, rows, pgx.RowTo[string]); err != nil {
		return u, err
	}
	u.Overloads, err = readOverloads(ctx, conn)
	return u, err
}

// readOverloads gives nil Types to a function with variadic or defaulted arguments, which may apply to anything.
func readOverloads(ctx context.Context, conn *pgx.Conn) (overloads []schema.Overload, err error) {
	type signature struct {
		name     string
		types    []uint32
		anyArity bool
	}
	var types []uint32
	rows, _ := conn.Query(ctx, overloadsSQL)
	signatures, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (s signature, err error) {
		err = row.Scan(&s.name, &s.types, &s.anyArity)
		types = append(types, s.types...)
		return s, err
	})
	if err != nil {
		return nil, err
	}
	bases, err := readBaseTypes(ctx, conn, types)
	if err != nil {
		return nil, err
	}
	for _, s := range signatures {
		o := schema.Overload{Name: s.name}
		if !s.anyArity {
			o.Types = make([]string, len(s.types))
			for i, t := range s.types {
				if !bases[t].pseudo {
					o.Types[i] = bases[t].name
				}
			}
		}
		overloads = append(overloads, o)
	}
	slices.SortFunc(overloads, compareOverloads)
	return slices.CompactFunc(overloads, func(a, b schema.Overload) bool { return compareOverloads(a, b) == 0 }), nil
}

// compareOverloads keeps a function of any arguments apart from one of none.
func compareOverloads(a, b schema.Overload) int {
	arity := func(o schema.Overload) int {
		if o.Types == nil {
			return -1
		}
		return len(o.Types)
	}
	return cmp.Or(cmp.Compare(a.Name, b.Name), slices.Compare(a.Types, b.Types), cmp.Compare(arity(a), arity(b)))
}
