// One login, as each browser or password manager exports it. The headers are theirs, and the rows are made up.

const LOGIN = {
  name: "Mail",
  url: "https://mail.example/login_password",
  username: "zoë",
  password: ' 007,"a";\\\t',
  notes: "Codes:\n1234",
  fields: "PIN: 1234",
  seed: "otpauth://totp/Mail?secret=JBSWY3DPEHPK3PXP",
};

const quoted = (cell) => `"${cell.replaceAll('"', '""')}"`;
const { name, url, username, seed } = LOGIN;
const [password, notes] = [quoted(LOGIN.password), quoted(LOGIN.notes)];

/** Each has the text, and the column of each field that it keeps. */
const EXPORTS = {
  Chrome: {
    text: `name,url,username,password,note\n${name},${url},${username},${password},${notes}\n`,
    columns: { name: "name", url: "url", username: "username", password: "password", notes: "note" },
  },
  Firefox: {
    text:
      '"url","username","password","httpRealm","formActionOrigin","guid","timeCreated","timeLastUsed",' +
      `"timePasswordChanged"\r\n"${url}","${username}",${password},,"${url}","{5ec0d12f}","1700000000000","0","0"`,
    columns: { url: "url", username: "username", password: "password" },
  },
  Bitwarden: {
    text:
      "folder,favorite,type,name,notes,fields,reprompt,login_uri,login_username,login_password,login_totp\r\n" +
      `,1,login,${name},${notes},${LOGIN.fields},0,${url},${username},${password},${seed}`,
    columns: {
      name: "name",
      url: "login_uri",
      username: "login_username",
      password: "login_password",
      notes: "notes",
      seed: "login_totp",
      fields: "fields",
    },
  },
  "1Password": {
    text:
      "Title,Url,Username,Password,OTPAuth,Favorite,Archived,Tags,Notes\n" +
      `${name},${url},${username},${password},${seed},false,false,,${notes}\n`,
    columns: { name: "title", url: "url", username: "username", password: "password", notes: "notes", seed: "otpauth" },
  },
  LastPass: {
    text: `url,username,password,totp,extra,name,grouping,fav\n${url},${username},${password},${seed},${notes},${name},,0\n`,
    columns: { name: "name", url: "url", username: "username", password: "password", notes: "extra", seed: "totp" },
  },
  KeePassXC: {
    text:
      '"Group","Title","Username","Password","URL","Notes","TOTP","Icon","Last Modified","Created"\n' +
      `"Root","${name}","${username}",${password},"${url}",${notes},"${seed}","0","2024-01-02T03:04:05Z",""\n`,
    columns: { name: "title", url: "url", username: "username", password: "password", notes: "notes", seed: "totp" },
  },
};

module.exports = { LOGIN, EXPORTS };
