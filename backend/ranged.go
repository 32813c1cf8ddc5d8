package backend

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/common/directory"
)

// Active Directory sends at most 1,500 values of an attribute at once, under a
// name such as "member;range=0-1499". The last range ends in "*".
const rangeOption = ";range="

// searchWhole is search, with the rest of every ranged attribute fetched.
func (c *conn) searchWhole(ctx context.Context, request *ldap.SearchRequest) (answer, error) {
	found, err := c.search(ctx, request)
	if err != nil {
		return answer{}, err
	}
	for _, entry := range found.entries {
		if err := c.joinRanges(ctx, entry); err != nil {
			return answer{}, err
		}
	}
	return found, nil
}

func (c *conn) joinRanges(ctx context.Context, entry *directory.Entry) error {
	for {
		i := slices.IndexFunc(entry.Attributes, isRanged)
		if i < 0 {
			return nil
		}
		first := entry.Attributes[i]
		name, _, _ := strings.Cut(first.Name, rangeOption)
		values, err := c.readRanges(ctx, entry.DN, name, first)
		if err != nil {
			return err
		}
		entry.Attributes = slices.Delete(entry.Attributes, i, i+1)
		entry.Add(name, values...)
	}
}

func (c *conn) readRanges(ctx context.Context, dn directory.DN, name string, part directory.Attribute) ([]string, error) {
	var values []string
	for start := 0; ; {
		_, bounds, _ := strings.Cut(part.Name, rangeOption)
		from, to, _ := strings.Cut(bounds, "-")
		end, err := strconv.Atoi(to)
		if from != strconv.Itoa(start) || to != "*" && (err != nil || end < start) {
			return nil, fmt.Errorf("%w: %q of %q does not continue at value %d", errUnusable, part.Name, dn, start)
		}
		values = append(values, part.Values...)
		if to == "*" {
			return values, nil
		}
		start = end + 1
		if part, err = c.readRange(ctx, dn, name, start); err != nil {
			return nil, err
		}
	}
}

func (c *conn) readRange(ctx context.Context, dn directory.DN, name string, start int) (directory.Attribute, error) {
	found, err := c.search(ctx, baseRequest(dn.String(), fmt.Sprintf("%s%s%d-*", name, rangeOption, start)))
	if isOutage(err) {
		return directory.Attribute{}, err
	}
	if err == nil && len(found.entries) == 1 {
		attributes := found.entries[0].Attributes
		if i := slices.IndexFunc(attributes, isRanged); i >= 0 {
			return attributes[i], nil
		}
	}
	return directory.Attribute{}, fmt.Errorf("%w: %q changed while its %s values were being read", errUnusable, dn, name)
}

func isRanged(attribute directory.Attribute) bool {
	return strings.Contains(attribute.Name, rangeOption)
}
