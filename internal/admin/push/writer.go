package push

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/go-ldap/ldap/v3"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/config"
)

// Account is who makes the changes.
type Account struct {
	// Name is a DN, or user@domain on Active Directory.
	Name     string
	Password config.Secret
}

// ErrAccount means that the upstream refused the account.
var ErrAccount = errors.New("the upstream refused --bind-dn or its password")

// writer is a connection that is bound as the account.
type writer struct{ client *backend.Client }

func signIn(ctx context.Context, upstream *backend.Upstream, account Account) (writer, error) {
	client := upstream.NewClient()
	result, err := client.Bind(ctx, &wire.Bind{Name: account.Name, Password: string(account.Password)})
	if err == nil && result.Code != wire.Success {
		err = fmt.Errorf("%w: %s", ErrAccount, describe(result))
	}
	if err != nil {
		client.Close()
		return writer{}, fmt.Errorf("binding as %q: %w", account.Name, err)
	}
	return writer{client}, nil
}

const (
	constraintViolation wire.Code = 19
	valueExists         wire.Code = 20
	classViolation      wire.Code = 65
	entryExists         wire.Code = 68 // Active Directory's word for a member that is listed already
)

// aboutValues holds the refusals that one value can cause.
var aboutValues = []wire.Code{
	wire.NoSuchAttribute, constraintViolation, valueExists, wire.InvalidAttributeSyntax, wire.NoSuchObject,
	wire.UnwillingToPerform, classViolation, entryExists,
}

// valueRefusal is a refusal of one edit, after which the others are still made.
type valueRefusal struct {
	edit
	result wire.Result
}

func (r valueRefusal) String() string {
	return fmt.Sprintf("cannot %s %s %q: %s", verbs[r.kind], r.list, r.value, describe(r.result))
}

// write makes all the edits that the upstream accepts.
func (w writer) write(ctx context.Context, dn string, edits []edit) error {
	var refused []valueRefusal
	for batch := range slices.Chunk(edits, batchSize) {
		more, err := w.writeBatch(ctx, dn, batch)
		if err != nil {
			return err
		}
		refused = append(refused, more...)
	}
	if len(refused) > 0 {
		return fmt.Errorf("%d of %d changes were refused; the first: %s", len(refused), len(edits), refused[0])
	}
	return nil
}

// writeBatch halves a batch that is refused, so that one bad value does not keep a leaver in the group.
func (w writer) writeBatch(ctx context.Context, dn string, edits []edit) ([]valueRefusal, error) {
	result, err := w.client.Exchange(ctx, request(dn, edits).Message(), nil)
	switch {
	case err != nil || result.Code == wire.Success:
		return nil, err
	case !slices.Contains(aboutValues, result.Code):
		return nil, errors.New(describe(result))
	case len(edits) == 1 && slices.Contains([]wire.Code{valueExists, entryExists, wire.NoSuchAttribute}, result.Code):
		return nil, nil // someone else was first
	case len(edits) == 1:
		return []valueRefusal{{edits[0], result}}, nil
	}
	first, err := w.writeBatch(ctx, dn, edits[:len(edits)/2])
	if err != nil {
		return nil, err
	}
	second, err := w.writeBatch(ctx, dn, edits[len(edits)/2:])
	return append(first, second...), err
}

func describe(result wire.Result) string {
	text := fmt.Sprintf("%s (%d)", ldap.LDAPResultCodeMap[uint16(result.Code)], result.Code)
	if result.Message != "" {
		text += fmt.Sprintf(" %q", result.Message)
	}
	switch result.Code {
	case wire.InsufficientAccessRights:
		text += "; let the account of --bind-dn write the group's members"
	case wire.Referral:
		text += "; this server is a replica, so put one that takes writes first in upstream.urls"
	default:
	}
	return text
}

// firstExisting is a doubt.Witness with the rights of the account.
func (p *Pusher) firstExisting(ctx context.Context, dns []directory.DN) (string, error) {
	w, err := signIn(ctx, p.server, *p.Account)
	if err != nil {
		return "", err
	}
	defer w.client.Close()
	for _, dn := range dns {
		result, err := w.client.Exchange(ctx, wire.Compare{DN: dn.String(), Attribute: "objectClass", Value: "top"}.Message(), nil)
		if err != nil {
			return "", err
		} else if result.Code == wire.CompareTrue || result.Code == wire.CompareFalse {
			return dn.String(), nil
		}
	}
	return "", nil
}
