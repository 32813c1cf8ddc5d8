package knox_test

import (
	"testing"

	"ldapd/rules/internal/ruletest"
)

// These are the examples of Samsung's documentation, and one for each property that has none.

func TestVendorOperators(t *testing.T) {
	language.Selects(t, company(t), map[string]string{
		`user.userId == 'testuser'`: "testuser",
		`user.userId != 'testuser'`: "ana bare zoe",
		`device.lastSeenDay > 10`:   "pc",
		`device.lastSeenDay >= 10`:  "Android_US_01 pc",
		`device.lastSeenDay < 10`:   "android-1",
		`device.lastSeenDay <= 10`:  "Android_US_01 android-1",

		`Utils.dateCompare(user.created, '2025-07-17', 'GT', 32400000)`:   "zoe",
		`Utils.dateCompare(user.created, '2025-07-17', 'GE', 32400000)`:   "ana zoe",
		`Utils.dateCompare(user.created, '2025-07-17', 'LT', 32400000)`:   "testuser",
		`Utils.dateCompare(user.created, '2025-07-17', 'LE', 32400000)`:   "ana testuser",
		`Utils.dateCompare(device.updated, '2025-07-17', 'GT', 32400000)`: "Android_US_01 android-1",

		`Utils.arraysIn(device.tags, ['tag1', 'tag2'])`:                          "android-1 pc",
		`Utils.arraysNotIn(device.tags, ['tag1', 'tag2'])`:                       "Android_US_01 stock",
		`Utils.arraysIn(device.tags, ['deviceTag1', 'deviceTag2'])`:              "Android_US_01",
		`Utils.arraysIn(user.tags, ['tag1','tag2','tag3','tag4','tag5','tag6'])`: "testuser zoe",
		`Utils.arraysIn(user.tags, ['China_User', 'Japan_User'])`:                "testuser zoe",

		`Utils.startsWith(device.mobileId, 'android')`:    "android-1",
		`Utils.notStartsWith(device.mobileId, 'android')`: "Android_US_01 pc stock",
		`Utils.isBlank(user.userId)`:                      "",
		`Utils.isNotBlank(user.userId)`:                   "ana bare testuser zoe",
		`Utils.isNotBlank(device.deviceId)`:               "Android_US_01 android-1 pc stock",
		`Utils.contains(user.department, 'aa')`:           "ana",
		`Utils.notContains(user.department, 'aa')`:        "bare testuser zoe",
		`user.department == 'sales'`:                      "testuser",

		`(Utils.arraysIn(device.deviceStatus, ['A'])) && (device.enrolledType == 'KME') || (device.platform == ‘A')`: "Android_US_01 android-1",
	})
}

// These properties come from an entry's name, its place or another entry.
func TestVendorDerivedProperties(t *testing.T) {
	d := ruletest.New(t, entries+`
dn: cn=Guest,cn=Users,dc=dev,dc=com
objectClass: inetOrgPerson
uid: androidUser

dn: cn=lent,ou=devices,dc=example,dc=com
objectClass: device
cn: lent
owner: cn=Guest,cn=Users,dc=dev,dc=com
`)
	language.Selects(t, d, map[string]string{
		`user.dn == 'CN=Guest,CN=Users,DC=dev,DC=com'`: "androidUser",
		`user.orgCode != 'MS360'`:                      "androidUser bare testuser zoe",
		`Utils.startsWith(user.orgName, 'Sale')`:       "testuser zoe",
		`user.enabled == '1'`:                          "testuser zoe",
		`device.mobileId == 'Android_US_01'`:           "Android_US_01",
		`device.userId == 'androidUser'`:               "lent",
	})
}

func TestVendorUserProperties(t *testing.T) {
	language.Uses(t, []ruletest.Usage{
		{Rule: `user.userName != 'patrick'`, Attribute: "cn", Passes: "PATRICK", Fails: "patrick"},
		{Rule: `Utils.isBlank(user.firstName)`, Attribute: "givenName", Fails: "set"},
		{Rule: `Utils.startsWith(user.middleName,'famil')`, Passes: "famil1", Fails: "1famil"},
		{Rule: `Utils.startsWith(user.lastName,'famil')`, Attribute: "sn", Passes: "famil1", Fails: "1famil"},
		{Rule: `Utils.isNotBlank(user.displayName)`, Attribute: "displayName", Passes: "set"},
		{Rule: `user.empNo == '995641'`, Attribute: "employeeNumber", Passes: "995641", Fails: "9956410"},
		{Rule: `user.department == 'DEV'`, Attribute: "departmentNumber", Passes: "DEV", Fails: "dev"},
		{Rule: `user.managerDn == 'CN=admin,CN=Users,DC=dev,DC=com'`, Attribute: "manager", Passes: "cn=Admin, cn=users, dc=dev, dc=com", Fails: "cn=admin,dc=dev,dc=com"},
		{Rule: `user.email == 'admin8012@samsung.com'`, Attribute: "mail", Passes: "admin8012@samsung.com", Fails: "ADMIN8012@SAMSUNG.COM"},
		{Rule: `user.emailUserName == 'admin8012'`, Attribute: "mail", Passes: "admin8012@example.com", Fails: "admin@admin8012"},
		{Rule: `user.contact == '+82103334444'`, Attribute: "telephoneNumber", Passes: "+82103334444", Fails: "+821033344440"},
		{Rule: `Utils.startsWith(user.mobilePhone, '+8210')`, Attribute: "mobile", Passes: "+82101", Fails: "1+8210"},
		{Rule: `Utils.isNotBlank(user.upn)`, Passes: "set"},
		{Rule: `user.positionCode == 'DEV0001'`, Attribute: "title", Passes: "DEV0001", Fails: "dev0001"},
		{Rule: `user.siteCode == 'EU08'`, Passes: "EU08", Fails: "eu08"},
		{Rule: `Utils.isNotBlank(user.securityLevelCode)`, Passes: "set"},
		{Rule: `user.reserved01 == 'Marketing'`, Passes: "Marketing", Fails: "mARKETING"},
		{Rule: `user.reserved02 == 'Marketing'`, Passes: "Marketing", Fails: "mARKETING"},
		{Rule: `user.reserved03 == 'Marketing'`, Passes: "Marketing", Fails: "mARKETING"},
		{Rule: `user.vppStatus == 'Registered'`, Passes: "Registered", Fails: "rEGISTERED"},
		{Rule: `user.userType == '1'`, Passes: "1", Fails: "10"},
	})
}

func TestVendorDeviceProperties(t *testing.T) {
	language.Uses(t, []ruletest.Usage{
		{Rule: `device.alias == 'Wear'`, Attribute: "description", Passes: "Wear", Fails: "wEAR"},
		{Rule: `device.enrolledType == 'KME'`, Passes: "KME", Fails: "kme"},
		{Rule: `device.buildNumber == '10.12.130'`, Passes: "10.12.130", Fails: "10.12.1300"},
		{Rule: `Utils.startsWith(device.imei, '3698569')`, Passes: "36985691", Fails: "13698569"},
		{Rule: `device.secondaryImei == '97898569'`, Passes: "97898569", Fails: "978985690"},
		{Rule: `device.imsi == '310170845466094'`, Passes: "310170845466094", Fails: "3101708454660940"},
		{Rule: `device.isDeviceLock == 'Locked'`, Passes: "Locked", Fails: "lOCKED"},
		{Rule: `Utils.isBlank(device.isDeviceLock)`, Fails: "set"},
		{Rule: `device.macAddress != '00:1A:2B:3C:4D:5E'`, Attribute: "macAddress", Passes: "00:1a:2b:3c:4d:5e", Fails: "00:1A:2B:3C:4D:5E"},
		{Rule: `Utils.arraysIn(device.managementType, ['DO','PO'])`, Passes: "PO", Fails: "po"},
		{Rule: `device.phone == '0103659852'`, Attribute: "telephoneNumber", Passes: "0103659852", Fails: "01036598520"},
		{Rule: `device.deviceModel == 'SGH-9062'`, Passes: "SGH-9062", Fails: "sgh-9062"},
		{Rule: `device.deviceVersionName == '3.2'`, Passes: "3.2", Fails: "3.20"},
		{Rule: `Utils.arraysNotIn(device.platform, ['W','M'])`, Passes: "m", Fails: "M"},
		{Rule: `device.serialNumber == 'R38K40KFSFB'`, Attribute: "serialNumber", Passes: "R38K40KFSFB", Fails: "r38k40kfsfb"},
		{Rule: `device.deviceStatus == 'A'`, Passes: "A", Fails: "a"},
		{Rule: `device.controlType == 'AMAPI'`, Passes: "AMAPI", Fails: "amapi"},
		{Rule: `Utils.isBlank(device.controlType)`, Fails: "set"},
		{Rule: `device.sharedDeviceType == 'M'`, Passes: "M", Fails: "m"},
		{Rule: `Utils.isBlank(device.sharedDeviceType)`, Fails: "set"},
		{Rule: `device.knoxManageType == 'LEGACY'`, Passes: "LEGACY", Fails: "legacy"},
		{Rule: `device.deviceType == 'UE'`, Passes: "UE", Fails: "ue"},
		{Rule: `Utils.isNotBlank(device.security.deviceUnlockCode)`, Passes: "set"},
		{Rule: `device.security.devicePasswordCompliant == 'NA'`, Passes: "NA", Fails: "na"},
		{Rule: `device.security.isRooting == 'Modified'`, Passes: "Modified", Fails: "mODIFIED"},
		{Rule: `device.security.appIsRooting == 'N'`, Passes: "N", Fails: "n"},
		{Rule: `Utils.isBlank(device.security.isUnauthorizedContainerInstalled)`, Fails: "set"},
		{Rule: `Utils.isBlank(device.security.fingerprintPassword)`, Fails: "set"},
		{Rule: `Utils.isBlank(device.security.irisPassword)`, Fails: "set"},
		{Rule: `Utils.isNotBlank(device.securityDetail.kioskPackageName)`, Passes: "set"},
		{Rule: `device.securityDetail.safetyNet == 'Failure'`, Passes: "Failure", Fails: "fAILURE"},
		{Rule: `device.securityDetail.playIntegrity == 'Failure'`, Passes: "Failure", Fails: "fAILURE"},
		{Rule: `device.securityDetail.appIsRooting == 'N'`, Passes: "N", Fails: "n"},
		{Rule: `device.securityDetail.keepaliveUnmanaged == 'Managed'`, Passes: "Managed", Fails: "mANAGED"},
		{Rule: `device.network.deviceWifiStatus == 'Enabled'`, Passes: "Enabled", Fails: "eNABLED"},
		{Rule: `device.network.wifiStatus == 'Connected'`, Passes: "Connected", Fails: "cONNECTED"},
		{Rule: `device.network.cellularIpAddress == '24.123.133.22'`, Passes: "24.123.133.22", Fails: "24.123.133.220"},
		{Rule: `device.network.ssid == 'knoxcloud'`, Passes: "knoxcloud", Fails: "KNOXCLOUD"},
		{Rule: `device.network.bssid == '90:9f:33:a5:39:aa'`, Passes: "90:9f:33:a5:39:aa", Fails: "90:9F:33:A5:39:AA"},
		{Rule: `device.network.simStatus == 'Ready'`, Passes: "Ready", Fails: "rEADY"},
		{Rule: `Utils.isBlank(device.network.subscriberMcc)`, Fails: "set"},
		{Rule: `Utils.isBlank(device.network.currentMcc)`, Fails: "set"},
		{Rule: `device.network.simStatus == 'Roaming'`, Passes: "Roaming", Fails: "rOAMING"},
		{Rule: `Utils.arraysIn(device.network.fivegNetworkSlicing, ['Allow','AllowPerApp'])`, Passes: "AllowPerApp", Fails: "aLLOWpERaPP"},
		{Rule: `device.network.wifiIpAddress == '192.0.2.7'`, Passes: "192.0.2.7", Fails: "192.0.2.70"},
		{Rule: `device.network.isRoaming == 'Roaming'`, Passes: "Roaming", Fails: "rOAMING"},
	})
}
