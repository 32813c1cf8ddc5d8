package notify

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"ldapd/internal/config"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/state"
)

// client follows no redirect: the names are for the configured URL alone.
var client = &http.Client{
	Timeout:       15 * time.Second,
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

type payload struct {
	Type      string    `json:"type"`
	Timestamp time.Time `json:"timestamp"`
	Data      struct {
		Events []event `json:"events"`
	} `json:"data"`
}

// event has the fields of one in `ldapd history --json`, and those of a hold.
type event struct {
	Time    time.Time   `json:"time"`
	Group   string      `json:"group"`
	GroupDN string      `json:"group_dn,omitempty"`
	Change  string      `json:"change"`
	Login   string      `json:"login,omitempty"`
	DN      string      `json:"dn,omitempty"`
	Cause   string      `json:"cause"`
	Kind    ledger.Kind `json:"kind"`
	Joins   uint64      `json:"joins,omitempty"`
	Leaves  uint64      `json:"leaves,omitempty"`
	Reason  string      `json:"reason,omitempty"`
}

func eventsOf(message state.Message) (events []event) {
	for _, n := range message.Notices {
		e := event{
			Time: n.At.UTC(), Group: n.Group.Name, GroupDN: n.Group.DN, Change: n.Change, Cause: n.Cause, Kind: n.Kind,
			Joins: n.Joins, Leaves: n.Leaves, Reason: n.Reason,
		}
		if n.Change == state.Held {
			events = append(events, e)
		}
		for _, person := range n.People {
			e.Login, e.DN = person.Login, person.DN
			events = append(events, e)
		}
	}
	return events
}

func post(ctx context.Context, to config.Notify, id string, events []event) error {
	request, err := newRequest(ctx, to, id, events)
	if err != nil {
		return err
	}
	response, err := client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err // without the URL, which may hold a token
	} else if err != nil {
		return err
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 1<<16) // so that the connection serves again
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("the receiver answers %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	}
	return nil
}

func newRequest(ctx context.Context, to config.Notify, id string, events []event) (*http.Request, error) {
	p := payload{Type: "groups.changed", Timestamp: events[len(events)-1].Time}
	p.Data.Events = events
	body, err := json.Marshal(p)
	if err != nil {
		return nil, err
	}
	signer, err := webhooks.NewWebhook(string(to.Secret))
	if err != nil {
		return nil, err
	}
	now := time.Now()
	signature, err := signer.Sign(id, now, body)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to.URL.String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set(webhooks.HeaderWebhookID, id)
	request.Header.Set(webhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	request.Header.Set(webhooks.HeaderWebhookSignature, signature)
	return request, nil
}
