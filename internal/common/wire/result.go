package wire

import (
	"bytes"
	"fmt"
)

// Code is an LDAP result code.
type Code int

// The result codes that ldapd gives or acts on.
const (
	Success                      Code = 0
	OperationsError              Code = 1
	ProtocolError                Code = 2
	TimeLimitExceeded            Code = 3
	SizeLimitExceeded            Code = 4
	CompareFalse                 Code = 5
	CompareTrue                  Code = 6
	AuthMethodNotSupported       Code = 7
	StrongerAuthRequired         Code = 8
	Referral                     Code = 10
	AdminLimitExceeded           Code = 11
	UnavailableCriticalExtension Code = 12
	ConfidentialityRequired      Code = 13
	SASLBindInProgress           Code = 14
	NoSuchAttribute              Code = 16
	UndefinedAttributeType       Code = 17
	InappropriateMatching        Code = 18
	InvalidAttributeSyntax       Code = 21
	NoSuchObject                 Code = 32
	InvalidDNSyntax              Code = 34
	InvalidCredentials           Code = 49
	InsufficientAccessRights     Code = 50
	Busy                         Code = 51
	Unavailable                  Code = 52
	UnwillingToPerform           Code = 53
	ViewError                    Code = 76
	ViewOutOfRange               Code = 77
	Other                        Code = 80
	AssertionFailed              Code = 122
	NoOperation                  Code = 0x410e
)

const (
	tagReferral      = contextual | constructed | 3
	tagChallenge     = contextual | 7
	tagResponseName  = contextual | 10
	tagResponseValue = contextual | 11
)

// Result is the message that ends a request.
type Result struct {
	Code      Code
	MatchedDN string
	Message   string
	Referrals []string
	Challenge []byte // of a SASL bind; nil is absent
	Name      string // of an extended response
	Value     []byte // of an extended response; nil is absent
	Controls  Controls
}

// Refusal returns a result with a diagnostic message.
func Refusal(code Code, message string) Result { return Result{Code: code, Message: message} }

// String is for logs and errors.
func (r Result) String() string { return fmt.Sprintf("result %d %q", r.Code, r.Message) }

// Ended is an error that stops a request early, with a result for the client.
type Ended struct{ Result } //nolint:errname // it is an answer, and no failure

func (e Ended) Error() string { return e.String() }

// Err returns an Ended, unless the result is success.
func (r Result) Err() error {
	if r.Code == Success {
		return nil
	}
	return Ended{r}
}

// IsVerdict reports whether a compare got as far as the entry's values.
func (r Result) IsVerdict() bool {
	return r.Code == CompareTrue || r.Code == CompareFalse || r.Code == NoSuchAttribute
}

// IsOverLimit reports whether a search met a limit on its size.
func (r Result) IsOverLimit() bool {
	return r.Code == SizeLimitExceeded || r.Code == AdminLimitExceeded
}

// IsFailure tells a server that cannot answer just now from one that refuses.
func (r Result) IsFailure() bool {
	return r.Code == TimeLimitExceeded || r.Code == Busy || r.Code == Unavailable || r.Code == Other
}

// Cookie returns what asks for the next page, or "".
func (r Result) Cookie() string {
	control, _ := r.Controls.Find(OIDPaging)
	page, _ := DecodePage(control)
	return page.Cookie
}

// DecodeResult reads any response that ends a request. The result does not refer to the message's bytes.
func DecodeResult(m Message) (Result, error) {
	d := decoder[[]byte]{rest: m.Body}
	r := Result{
		Code:      Code(d.integer(tagEnumerated)),
		MatchedDN: string(d.take(tagString)),
		Message:   string(d.take(tagString)),
		Controls:  m.Controls,
	}
	if d.at(tagReferral) {
		r.Referrals = d.strings(tagReferral)
	}
	if d.at(tagChallenge) {
		r.Challenge = bytes.Clone(d.take(tagChallenge))
	}
	if d.at(tagResponseName) {
		r.Name = string(d.take(tagResponseName))
	}
	if d.at(tagResponseValue) {
		r.Value = bytes.Clone(d.take(tagResponseValue))
	}
	return r, d.err()
}

// Append encodes the result as a whole message.
func (r Result) Append(b []byte, id int, op Op) []byte {
	b, message := open(b, tagSequence)
	b, body := open(appendInteger(b, tagInteger, id), byte(op))
	b = appendInteger(b, tagEnumerated, int(r.Code))
	b = appendElement(b, tagString, r.MatchedDN)
	b = appendElement(b, tagString, r.Message)
	if len(r.Referrals) > 0 {
		b = appendStrings(b, tagReferral, r.Referrals)
	}
	if r.Challenge != nil {
		b = appendElement(b, tagChallenge, r.Challenge)
	}
	if r.Name != "" {
		b = appendElement(b, tagResponseName, r.Name)
	}
	if r.Value != nil {
		b = appendElement(b, tagResponseValue, r.Value)
	}
	return seal(r.Controls.append(seal(b, body)), message)
}

// AppendDisconnection encodes the unsolicited notice that a server sends before it closes a connection.
func AppendDisconnection(b []byte, code Code, message string) []byte {
	return Result{Code: code, Message: message, Name: OIDDisconnection}.Append(b, 0, OpExtendedResponse)
}
