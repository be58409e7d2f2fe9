PRAGMA application_id = 1397901133;
PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE campaigns (name TEXT PRIMARY KEY, provenance TEXT NOT NULL);
INSERT INTO "campaigns" VALUES('soak','{"streams": ["file:FOLDER/events.jsonl"], "miskeyed": false, "lost": null}');
INSERT INTO "campaigns" VALUES('lab','{"streams": ["file:FOLDER/gaps.csv"], "miskeyed": false, "lost": null}');
INSERT INTO "campaigns" VALUES('default','{"streams": ["file:FOLDER/reports"], "miskeyed": false, "lost": null}');
INSERT INTO "campaigns" VALUES('keyed','{"streams": ["kafka:events:0"], "miskeyed": false, "lost": null}');
CREATE TABLE checkpoints (
        campaign TEXT NOT NULL,
        part INTEGER NOT NULL,
        sequence INTEGER NOT NULL,
        checksum INTEGER NOT NULL,
        data BLOB NOT NULL,
        PRIMARY KEY (campaign, part)
    );
CREATE TABLE counters (name TEXT PRIMARY KEY, value INTEGER NOT NULL);
INSERT INTO "counters" VALUES('rejected:malformed',1);
INSERT INTO "counters" VALUES('accepted',7);
INSERT INTO "counters" VALUES('duplicates',1);
CREATE TABLE deletions (campaign TEXT PRIMARY KEY);
CREATE TABLE journal (
        sequence INTEGER PRIMARY KEY AUTOINCREMENT,
        campaign TEXT NOT NULL,
        received REAL NOT NULL,
        checksum INTEGER NOT NULL,
        events BLOB NOT NULL
    );
INSERT INTO "journal" VALUES(1,'soak',1.79762500615198564531e+09,1915686994,X'7B2263616D706169676E223A2022736F616B222C2022696E74657276616C223A2031302C20226964223A202261227D0A7B2263616D706169676E223A2022736F616B222C2022696E74657276616C223A2032307D0A7B2274797065223A22636176656174222C2263617665617473223A5B7B226B696E64223A22686F6C65222C226361757365223A2241207265636F72642074686174206D61792062652061206661696C757265207761732072656A656374656420286E6F742076616C6964204A534F4E3A20696E76616C696420636861726163746572202862797465203429292E227D5D7D');
INSERT INTO "journal" VALUES(2,'lab',1.79762500615665125848e+09,3654030177,X'7B2263616D706169676E223A226C6162222C22696E74657276616C223A312C226964223A22383239333835303136346161306666313439386431373530227D0A7B2263616D706169676E223A226C6162222C22696E74657276616C223A322C226964223A22366336613939393035653365316133323932623938303061227D');
INSERT INTO "journal" VALUES(3,'default',1.79762500616110634799e+09,1698226615,X'7B2274797065223A22747269616C73222C227374616765223A226275696C642D31222C22706173736564223A312C226661696C6564223A312C226964223A22643934666634346266376435316333376433303434346464227D');
INSERT INTO "journal" VALUES(4,'keyed',1797625004.983,1841242538,X'7B22696E74657276616C223A20377D0A7B22696E74657276616C223A20377D');
CREATE TABLE losses (subject TEXT PRIMARY KEY, reason TEXT NOT NULL);
CREATE TABLE positions (key TEXT PRIMARY KEY, position TEXT NOT NULL);
INSERT INTO "positions" VALUES('"tail:first-start:file:FOLDER/events.jsonl"','{"ns": 1797625006142447784}');
INSERT INTO "positions" VALUES('"tail:file:1"','{"stream": "file:FOLDER/events.jsonl", "name": "FOLDER/events.jsonl", "home": "FOLDER/events.jsonl", "path": "FOLDER/events.jsonl", "role": "current", "inode": 1, "generation": 297684374, "size": 146, "modified_ns": 1797625004749222398, "bookmark": [146, 4, "utf-8", null], "head": "eyJjYW1wYWlnbiI6ICJzb2FrIiwgImludGVydmFsIjogMTAsICJpZCI6ICJhIn0KeyJjYW1wYWlnbiI6ICJzb2FrIiwgImludGVydmFsIjogMjB9CnsiY2FtcGFpZ24iOiAic29hayIsICJpbnRlcnZhbCI6IDEwLCAiaWQiOiAiYSJ9Cm5vdCBhbiBldmVudAo=", "tail_crc": 2824982921, "crc": 2824982921, "missing_since": null}');
INSERT INTO "positions" VALUES('"document:FOLDER/gaps.csv\n''FOLDER/gaps.csv''"','{"signature": "4b09b76ad8a08b909ef109c7", "report": "", "seen": ["0v/N5T/ddX/3Tyd0RujAuw==", ""], "unfinished_bytes": 0, "problem": null}');
INSERT INTO "positions" VALUES('"document:FOLDER/reports\n''FOLDER/reports/build-1.xml''"','{"signature": "ba5800ac004b2901aaf797e4", "report": "8cf4ff376093543eee5fdda5235e87bc", "seen": ["", ""], "unfinished_bytes": 0, "problem": null}');
INSERT INTO "positions" VALUES('"document:FOLDER/reports\nbuilds"','{"stage": "", "tests": [], "paths": [], "started": 0.0, "ended": 0.0}');
INSERT INTO "positions" VALUES('"kafka:events:0"','{"offset": 2, "owned": true, "first": [0, "7c7f43a5681b90fe"], "last": [1, "7c7f43a5681b90fe"], "vanished": false}');
CREATE TABLE rejections (
        sequence INTEGER PRIMARY KEY AUTOINCREMENT,
        time REAL NOT NULL,
        place TEXT NOT NULL,
        reason TEXT NOT NULL,
        message TEXT NOT NULL,
        record TEXT NOT NULL
    );
INSERT INTO "rejections" VALUES(1,1.79762500615198564531e+09,'FOLDER/events.jsonl:4','malformed','not valid JSON: invalid character (byte 4)','not an event');
CREATE INDEX journal_by_campaign ON journal (campaign, sequence);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('journal',4);
INSERT INTO "sqlite_sequence" VALUES('rejections',1);
COMMIT;
