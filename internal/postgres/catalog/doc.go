// Package catalog resolves a graph of the config against a database's catalog.
//
// It fills in a [schema.Graph], so that statements can later be translated and steered
// without asking the database what their names mean. It does so in two parts.
//
// [Resolve] reads the definition: the mapped tables with their columns and plain indexes,
// and the views over them. A summary rests only on the names and types of the mapped
// columns, so the same database must give the same ones in every release.
//
// [Mapping.ReadSurroundings] reads what is dearer, and only steering needs: the other tables
// and views, sizes and keys (access.go), statistics (statistics.go), which functions
// are pure (functions.go), and where an operator may not be the built-in one
// (userdefined.go). [Stamp] tells cheaply whether to read both again. Steering relies on
// them to keep a reply the same, so what the catalog does not prove is not claimed.
//
// # An example
//
//	CREATE DOMAIN node AS bigint;
//	CREATE TABLE vp.knows (s node, o node, PRIMARY KEY (s, o) DEFERRABLE);
//	CREATE TABLE vp.notes (note text);
//	CREATE VIEW friends AS TABLE vp.knows;
//	CREATE FUNCTION lower(node) RETURNS node VOLATILE ...;
//
// Say the config has a property table "vp.*" with the subject s and the object o.
// The name matches both tables (name.go), but a wildcard takes only those that have
// its columns (entry.go). So the definition has vp.knows, with two columns of the base
// type int8 and one index (index.go), and the view friends.
//
// The surroundings have vp.notes as another table. They give vp.knows neither a primary
// key nor a unique index, since a deferrable key allows duplicates within a transaction.
// They list lower(int8) as an overload. Functions are classified by name, each by the
// worst of its overloads, so every call of lower now counts as impure.
//
// [Connect] opens the program's own connections, and [Quote] and [Spell] write names
// for SQL and for people.
package catalog
