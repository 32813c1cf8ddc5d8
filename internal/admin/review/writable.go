package review

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/inspect"
	"ldapd/rules"
)

// What Active Directory's default security descriptors let an account write in its own entry.
var (
	// personal are the property sets Personal-Information and Private-Information.
	personal = oneOf(`assistant c facsimileTelephoneNumber homePhone homePostalAddress info internationalISDNNumber ipPhone l mobile
		msDS-cloudExtensionAttribute\d+ msDS-ExternalDirectoryObjectId msDS-GeoCoordinates\w+ msDS-HostServiceAccount
		msDS-SupportedEncryptionTypes mSMQDigests mSMQSignCertificates otherFacsimileTelephoneNumber otherHomePhone otherIpPhone
		otherMobile otherPager otherTelephone pager personalTitle physicalDeliveryOfficeName postalAddress postalCode postOfficeBox
		preferredDeliveryMethod primaryInternationalISDNNumber primaryTelexNumber registeredAddress st street streetAddress
		telephoneNumber teletexTerminalIdentifier telexNumber thumbnailPhoto userCert userCertificate userSharedFolder
		userSharedFolderOther userSMIMECertificate x121Address
		msPKIAccountCredentials msPKI-CredentialRoamingTokens msPKIDPAPIMasterKeys msPKIRoamingTimeStamp`)
	// web is Web-Information, which users have and computers lack.
	web = oneOf(`url wWWHomePage`)
)

func oneOf(names string) *regexp.Regexp {
	return regexp.MustCompile(`^(?i:` + strings.Join(strings.Fields(names), "|") + `)$`)
}

// IsSelfWritable reports whether a default installation lets users write their own values of an attribute.
func IsSelfWritable(profile *directory.Profile, attribute string) bool {
	return profile.SelfWritable && (personal.MatchString(attribute) || web.MatchString(attribute))
}

// selfWritable warns of each attribute by which someone could let themselves in, or their reports.
func (r *review) selfWritable(table inspect.Table) {
	if !r.state.Profile().SelfWritable {
		return
	}
	who := "users"
	if table.Devices {
		who = "computers"
	}
	warn := func(setting string, needs rules.Needs) {
		for _, attribute := range r.attributesBehind(needs) {
			if t := r.state.Profile().Schema.Attribute(attribute); t != nil && (personal.MatchString(t.Name) || web.MatchString(t.Name) && !table.Devices) {
				err := fmt.Errorf("by default Active Directory lets %s write their own %q, and so decide who is in this group", who, t.Name)
				r.warn(table, setting, nameOf("self-writable", t.Name), err, "use an attribute that only administrators write, or take that right away")
			}
		}
	}
	if table.Program != nil {
		warn("rule", table.Program.Needs())
	}
	if table.Reader != nil {
		warn("for_each", table.Reader.Needs())
	}
}

// attributesBehind includes those that place people in units, or make them movers.
func (r *review) attributesBehind(needs rules.Needs) []string {
	attributes := slices.Concat(needs.Attributes, needs.Referenced)
	if needs.Organizations {
		for _, from := range r.state.Config().Organizations.From {
			attributes = append(attributes, strings.ToLower(from))
		}
	}
	if needs.Mover {
		for _, reader := range r.watchedByMover() {
			attributes = slices.Concat(attributes, reader.Needs().Attributes, reader.Needs().Referenced)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(attributes)))
}
