package mover

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"ldapd/internal/common/textfile"
)

// The file is text:
//
//	ldapd-mover 1
//	["department","title"]
//	"IDENTIFIER" CHANGED DIGESTS     (a line for each user)
//	sha256 SUM                       (of all that precedes this line)
const (
	magic     = "ldapd-mover "
	version   = "1"
	sumPrefix = "sha256 "
)

func encode(w io.Writer, properties []string, users map[string]user) error {
	names, err := json.Marshal(properties)
	if err != nil {
		return err
	}
	sum := sha256.New()
	summed := io.MultiWriter(w, sum)
	if _, err := fmt.Fprintf(summed, "%s%s\n%s\n", magic, version, names); err != nil {
		return err
	}
	for id, u := range users {
		if _, err := fmt.Fprintf(summed, "%+q %d %x\n", id, u.changed, u.digests); err != nil {
			return err
		}
	}
	_, err = fmt.Fprintf(w, "%s%x\n", sumPrefix, sum.Sum(nil))
	return err
}

// decode arranges the digests for the properties that are watched now.
func decode(content []byte, properties []string) (map[string]user, error) {
	body, err := verify(content)
	if err != nil {
		return nil, err
	}
	names, body, _ := strings.Cut(body, "\n")
	var saved []string
	if err := json.Unmarshal([]byte(names), &saved); err != nil {
		return nil, fmt.Errorf("line 2 is damaged: %w", err)
	}
	users, number := map[string]user{}, 2
	for line := range strings.Lines(body) {
		number++
		id, u, ok := decodeUser(line)
		if !ok || len(u.digests) != len(saved)*digestSize {
			return nil, fmt.Errorf("line %d is damaged", number)
		}
		u.digests = rearrange(u.digests, saved, properties)
		users[id] = u
	}
	return users, nil
}

// verify checks the first and last lines, and returns those between them. A copy in which
// Windows changed the encoding or the line ends is as good, as the checksum then proves.
func verify(data []byte) (string, error) {
	content, err := textfile.Decode(data)
	if err != nil {
		return "", errors.New("it is damaged: it is not text")
	}
	header, _, _ := strings.Cut(content, "\n")
	found, ours := strings.CutPrefix(header, magic)
	if !ours {
		return "", errors.New("this is not a mover state file")
	}
	if found != version {
		return "", fmt.Errorf("it has version %.20q, and this ldapd reads version %s", found, version)
	}
	end := strings.LastIndex(content, "\n"+sumPrefix) + 1
	if end == 0 || content[end:] != fmt.Sprintf("%s%x\n", sumPrefix, sha256.Sum256([]byte(content[:end]))) {
		return "", errors.New("it is damaged: the checksum is missing or wrong")
	}
	return content[len(header)+1 : end], nil
}

func decodeUser(line string) (id string, u user, ok bool) {
	quoted, quoteErr := strconv.QuotedPrefix(line)
	rest := strings.Fields(line[len(quoted):])
	if quoteErr != nil || len(rest) != 2 {
		return "", user{}, false
	}
	id, idErr := strconv.Unquote(quoted)
	changed, timeErr := strconv.ParseInt(rest[0], 10, 64)
	digests, hexErr := hex.DecodeString(rest[1])
	return strings.Clone(id), user{changed, string(digests)}, errors.Join(idErr, timeErr, hexErr) == nil
}

func rearrange(digests string, from, to []string) string {
	var arranged strings.Builder
	for _, property := range to {
		if i := slices.Index(from, property); i >= 0 {
			arranged.WriteString(digests[i*digestSize:][:digestSize])
		} else {
			arranged.WriteString(unseen)
		}
	}
	return arranged.String()
}
