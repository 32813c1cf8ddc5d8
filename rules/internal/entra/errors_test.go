package entra_test

import "testing"

func TestSyntaxErrors(t *testing.T) {
	language.Refuses(t, company(t), map[string]string{
		`user.city «==» "x"`:                         `write -eq`,
		`user.job_level -«gt» 3`:                     `write -ge, or -not before -le`,
		`user.city -«like» "x*"`:                     `write -startsWith`,
		`user.city -«not» null`:                      `write -ne`,
		`user.city «-startWith» "x"`:                 `did you mean "-startsWith"?`,
		`user.city «resembles» "x"`:                  `use -eq, -ne, `,
		`user.city «"»x"`:                            `expected an operator`,
		`user.city«»`:                                `expected an operator, but the rule ends`,
		`user.city -eq «Oslo»`:                       `double quotes`,
		`user.city -eq «10.0.1»`:                     `double quotes`,
		`user.city -eq «-»and user.c -eq 1`:          `expected a value`,
		`user.city -eq «"Oslo»`:                      `never closed`,
		"user.city -eq «`\"Oslo\"»":                  `never closed`,
		`user.city -eq «[»"a"]`:                      `use -in or -notIn`,
		`user.city -in «(»"a")`:                      `between [ and ]`,
		`user.city -in ["a",«]»`:                     `expected a value`,
		`user.city -in ["a", «null»]`:                `use -eq or -ne`,
		`user.city -contains «$null»`:                `use -eq or -ne`,
		`user.c -eq 1 «&&» user.c -eq 2`:             `write -and`,
		`(user.c -eq 1) «(»user.c -eq 2)`:            `expected the end of the rule`,
		`user.c -eq 1 -and«»`:                        `expected a property`,
		`«city» -eq "x"`:                             `start it with "user."`,
		`«usr.city» -eq "x"`:                         `did you mean "user"?`,
		`«user.» -eq "x"`:                            `a name after each dot`,
		`user.c -eq 1 -or «device.cn» -eq 1`:         `both users and devices`,
		`(user.tags -any _ -eq 1) -or «_» -eq 2`:     `outside -any and -all`,
		`user.tags -any «group.objectId» -eq 1`:      `outside memberOf`,
		`user.tags -any («value» -eq 1)`:             `"_" for a value of "tags"`,
		`Direct Reports for «david»`:                 `double quotes`,
		`Direct Reports for "a" «-»and user.c -eq 1`: `write user.manager.objectId -eq`,
		`user.c -eq 1 -or «Direct Reports for» "a"`:  `must be the whole rule`,
		`user.created -ge «system.nwo»`:              `did you mean "system.now"?`,
		`user.created -ge system.now -minus «30d»`:   `such as P30D`,
		`user.created -ge (system.now«»`:             `expected ")"`,
	})
}

func TestMistakesOfNameAndType(t *testing.T) {
	language.Refuses(t, company(t), map[string]string{
		`«user.departmnet» -eq "x"`:                             `did you mean "department"?`,
		`«user.dirSyncEnabled» -eq true`:                        `[properties]`,
		`«device.isRooted» -eq true`:                            `[devices.properties]`,
		`«user.accountEnabled -contains "t"»`:                   `boolean`,
		`user.city -match «"a(?=b)"»`:                           `regular expression`,
		`user.city -match «"(a)\1"»`:                            `regular expression`,
		`user.city -match «"*a"»`:                               `regular expression`,
		`user.city -ge «system.now»`:                            `string`,
		`user.created -ge «2024-02-30T00:00:00Z»`:               `no date`,
		`user.created -ge «system.now -minus P1H»`:              `duration`,
		`-not user.memberOf -any group.objectId -eq «"nobody"»`: `"nobody"`,
	})
}
