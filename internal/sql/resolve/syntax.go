package resolve

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v5"
)

// understood lists the parts of the parser's tree whose meaning the resolved tree
// keeps: the fields of each message, and the values of each enumeration. Any other
// part that a query has makes it a doubt, so a new version of the parser cannot
// bring in syntax that steering would overlook.
var understood = wordsByName(map[string]string{
	"SelectStmt": `DistinctClause TargetList FromClause WhereClause GroupClause GroupDistinct HavingClause WindowClause
		ValuesLists SortClause LimitOffset LimitCount LimitOption LockingClause WithClause Op All Larg Rarg`,
	"SetOperation":       "SETOP_NONE SETOP_UNION SETOP_INTERSECT SETOP_EXCEPT",
	"LimitOption":        "LIMIT_OPTION_DEFAULT LIMIT_OPTION_COUNT LIMIT_OPTION_WITH_TIES",
	"LockingClause":      "LockedRels Strength WaitPolicy",
	"LockClauseStrength": "LCS_FORKEYSHARE LCS_FORSHARE LCS_FORNOKEYUPDATE LCS_FORUPDATE",
	"LockWaitPolicy":     "LockWaitBlock LockWaitSkip LockWaitError",
	"WithClause":         "Ctes Recursive Location",
	"CommonTableExpr":    "Ctename Aliascolnames Ctematerialized Ctequery Location",
	"CTEMaterialize":     "CTEMaterializeDefault CTEMaterializeAlways CTEMaterializeNever",
	"ResTarget":          "Name Val Location",
	"SortBy":             "Node SortbyDir SortbyNulls UseOp Location",
	"SortByDir":          "SORTBY_DEFAULT SORTBY_ASC SORTBY_DESC SORTBY_USING",
	"SortByNulls":        "SORTBY_NULLS_DEFAULT SORTBY_NULLS_FIRST SORTBY_NULLS_LAST",
	"GroupingSet":        "Kind Content Location",
	"GroupingSetKind":    "GROUPING_SET_EMPTY GROUPING_SET_ROLLUP GROUPING_SET_CUBE GROUPING_SET_SETS",
	"WindowDef":          "Name Refname PartitionClause OrderClause FrameOptions StartOffset EndOffset Location",

	"RangeVar":       "Schemaname Relname Inh Relpersistence Alias Location",
	"RangeSubselect": "Lateral Subquery Alias",
	"RangeFunction":  "Lateral Ordinality Functions Alias",
	"JoinExpr":       "Jointype IsNatural Larg Rarg UsingClause Quals Alias",
	"JoinType":       "JOIN_INNER JOIN_LEFT JOIN_RIGHT JOIN_FULL",
	"Alias":          "Aliasname Colnames",

	"ColumnRef": "Fields Location",
	"A_Star":    "",
	"ParamRef":  "Number Location",
	"A_Const":   "Val Isnull Location",
	"Integer":   "Ival",
	"Float":     "Fval",
	"Boolean":   "Boolval",
	"String":    "Sval",
	"List":      "Items",
	"TypeCast":  "Arg TypeName Location",
	"TypeName":  "Names Typmods Typemod ArrayBounds Location",
	"A_Expr":    "Kind Name Lexpr Rexpr Location",
	"A_Expr_Kind": `AEXPR_OP AEXPR_OP_ANY AEXPR_OP_ALL AEXPR_DISTINCT AEXPR_NOT_DISTINCT AEXPR_NULLIF AEXPR_IN
		AEXPR_LIKE AEXPR_ILIKE AEXPR_SIMILAR AEXPR_BETWEEN AEXPR_NOT_BETWEEN AEXPR_BETWEEN_SYM AEXPR_NOT_BETWEEN_SYM`,
	"BoolExpr":         "Boolop Args Location",
	"BoolExprType":     "AND_EXPR OR_EXPR NOT_EXPR",
	"NullTest":         "Arg Nulltesttype Location",
	"NullTestType":     "IS_NULL IS_NOT_NULL",
	"BooleanTest":      "Arg Booltesttype Location",
	"BoolTestType":     "IS_TRUE IS_NOT_TRUE IS_FALSE IS_NOT_FALSE IS_UNKNOWN IS_NOT_UNKNOWN",
	"RowExpr":          "Args RowFormat Location",
	"CoercionForm":     "COERCE_EXPLICIT_CALL COERCE_IMPLICIT_CAST COERCE_SQL_SYNTAX",
	"A_ArrayExpr":      "Elements Location",
	"A_Indirection":    "Arg Indirection",
	"A_Indices":        "IsSlice Lidx Uidx",
	"CollateClause":    "Arg Collname Location",
	"CaseExpr":         "Arg Args Defresult Location",
	"CaseWhen":         "Expr Result Location",
	"CoalesceExpr":     "Args Location",
	"MinMaxExpr":       "Op Args Location",
	"MinMaxOp":         "IS_GREATEST IS_LEAST",
	"SQLValueFunction": "Op Typmod Location",
	"SQLValueFunctionOp": `SVFOP_CURRENT_DATE SVFOP_CURRENT_TIME SVFOP_CURRENT_TIME_N SVFOP_CURRENT_TIMESTAMP SVFOP_CURRENT_TIMESTAMP_N
		SVFOP_LOCALTIME SVFOP_LOCALTIME_N SVFOP_LOCALTIMESTAMP SVFOP_LOCALTIMESTAMP_N
		SVFOP_CURRENT_ROLE SVFOP_CURRENT_USER SVFOP_USER SVFOP_SESSION_USER SVFOP_CURRENT_CATALOG SVFOP_CURRENT_SCHEMA`,
	"FuncCall":     "Funcname Args AggOrder AggFilter Over AggWithinGroup AggStar AggDistinct Funcformat Location",
	"GroupingFunc": "Args Location",
	"SubLink":      "SubLinkType Testexpr OperName Subselect Location",
	"SubLinkType":  "EXISTS_SUBLINK ALL_SUBLINK ANY_SUBLINK EXPR_SUBLINK ARRAY_SUBLINK",
})

func wordsByName(lists map[string]string) map[string][]string {
	words := map[string][]string{}
	for name, list := range lists {
		words[name] = strings.Fields(list)
	}
	return words
}

// unfamiliarSyntax names the first part of a query that is not understood, or returns "".
func unfamiliarSyntax(query *pg.SelectStmt) string { return unfamiliarIn(reflect.ValueOf(query)) }

func unfamiliarIn(v reflect.Value) string {
	switch v.Kind() {
	case reflect.Slice:
		for i := range v.Len() {
			if part := unfamiliarIn(v.Index(i)); part != "" {
				return part
			}
		}
	case reflect.Interface: // it holds a wrapper, whose one field is the alternative that is set
		if !v.IsNil() {
			return unfamiliarIn(v.Elem().Elem().Field(0))
		}
	case reflect.Pointer:
		if !v.IsNil() {
			return unfamiliarInMessage(v.Elem())
		}
	case reflect.Int32:
		if value, ok := reflect.TypeAssert[fmt.Stringer](v); ok && !slices.Contains(understood[v.Type().Name()], value.String()) {
			return value.String()
		}
	default:
	}
	return ""
}

func unfamiliarInMessage(v reflect.Value) string {
	name := v.Type().Name()
	known, ok := understood[name]
	isWrapper := v.Type() == nodeType.Elem()
	if !ok && !isWrapper {
		return name
	}
	for _, f := range fieldsOf(v.Type()) {
		switch value := v.Field(f.Index[0]); {
		case value.IsZero():
		case !isWrapper && !slices.Contains(known, f.Name):
			return name + "." + f.Name
		default:
			if part := unfamiliarIn(value); part != "" {
				return part
			}
		}
	}
	return ""
}
