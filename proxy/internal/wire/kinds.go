package wire

// The types of a client's messages.
const (
	Query        = 'Q'
	Parse        = 'P'
	Bind         = 'B'
	Describe     = 'D'
	Execute      = 'E'
	Close        = 'C'
	Sync         = 'S'
	Flush        = 'H'
	FunctionCall = 'F'
	CopyFail     = 'f'
)

// The types of messages that both sides send.
const (
	CopyData = 'd'
	CopyDone = 'c'
)

// The types of a server's messages.
const (
	Authentication           = 'R'
	NegotiateProtocolVersion = 'v'
	BackendKeyData           = 'K'
	ParameterStatus          = 'S'
	ReadyForQuery            = 'Z'
	ParseComplete            = '1'
	BindComplete             = '2'
	CloseComplete            = '3'
	ParameterDescription     = 't'
	RowDescription           = 'T'
	NoData                   = 'n'
	DataRow                  = 'D'
	CommandComplete          = 'C'
	EmptyQueryResponse       = 'I'
	PortalSuspended          = 's'
	FunctionCallResponse     = 'V'
	CopyInResponse           = 'G'
	CopyOutResponse          = 'H'
	ErrorResponse            = 'E'
	NotificationResponse     = 'A'
	NoticeResponse           = 'N'
)

// What Describe and Close refer to.
const (
	Statement = 'S'
	Portal    = 'P'
)

// The statuses in ReadyForQuery.
const (
	TxIdle   = 'I'
	TxBlock  = 'T'
	TxFailed = 'E'
)
