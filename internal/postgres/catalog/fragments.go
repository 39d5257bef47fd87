package catalog

// These pieces of SQL give the queries of this package the same meaning of words such as "built in" and "compiled".
const (
	// firstUserOID is PostgreSQL's FirstNormalObjectId. What has a lower OID is built in.
	firstUserOID = "16384"

	// compiledLanguages lists the languages whose functions are machine code.
	compiledLanguages = `SELECT oid FROM pg_language WHERE lanname IN ('internal', 'c')`

	// userTypes lists the types that are neither built in nor temporary.
	userTypes = `
		SELECT oid FROM pg_type
		WHERE oid >= ` + firstUserOID + ` AND typnamespace NOT IN (SELECT oid FROM pg_namespace WHERE nspname ~ '^pg_(toast_)?temp_')`

	// defaultBTreeClasses lists the operator classes that give types their order and their equality.
	defaultBTreeClasses = `SELECT * FROM pg_opclass WHERE opcdefault AND opcmethod = (SELECT oid FROM pg_am WHERE amname = 'btree')`
)
