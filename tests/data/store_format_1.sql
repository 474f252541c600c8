-- A sweep store of format 1. Every later release must open it and resume it.
BEGIN TRANSACTION;
CREATE TABLE runs (key TEXT PRIMARY KEY, position INTEGER NOT NULL, parameters TEXT NOT NULL, replicate INTEGER NOT NULL, seed INTEGER NOT NULL, columns TEXT NOT NULL, error TEXT NOT NULL);
INSERT INTO "runs" VALUES('504f1c95c809b4451b32e61565b8c0da4b783896c3bbfc215d40d9367ac52c79',0,'{"lam": 2, "n": 50, "scheduler": "rewiring:0.1"}',0,1412811395465371,'{"step": [3], "ended": [false], "t": [3.0], "density": [0.46], "density_hmf": [0.5030453719138224], "density_A": [0.46], "density_A_hmf": [0.5030453719138224], "density_hmf_end": [0.5030453719138224], "density_A_hmf_end": [0.5030453719138224]}','');
INSERT INTO "runs" VALUES('f9d0aa451dac448e76f5b8f31b2f3edede21636e738493ac309cc6faff483c2d',1,'{"lam": 2, "n": 50, "scheduler": "rewiring:0.1"}',1,4394793682721476,'{"step": [3], "ended": [false], "t": [3.0], "density": [0.52], "density_hmf": [0.5055959628655516], "density_A": [0.52], "density_A_hmf": [0.5055959628655516], "density_hmf_end": [0.5055959628655516], "density_A_hmf_end": [0.5055959628655516]}','');
INSERT INTO "runs" VALUES('90e5085d2c288996a608c79d2436206847333962affad4651c3c3e39f3376ee6',2,'{"lam": 3.5, "n": 50, "scheduler": "rewiring:0.1"}',0,2549013795750536,'{"step": [3], "ended": [false], "t": [3.0], "density": [0.66], "density_hmf": [0.7062184839086638], "density_A": [0.66], "density_A_hmf": [0.7062184839086638], "density_hmf_end": [0.7062184839086638], "density_A_hmf_end": [0.7062184839086638]}','');
INSERT INTO "runs" VALUES('7e37027d2ef8fb252e2e00a76ede090803243f4d926ebcaada40b3c46f6108fd',3,'{"lam": 3.5, "n": 50, "scheduler": "rewiring:0.1"}',1,2220395680952207,'{"step": [3], "ended": [false], "t": [3.0], "density": [0.72], "density_hmf": [0.7056820561632782], "density_A": [0.72], "density_A_hmf": [0.7056820561632782], "density_hmf_end": [0.7056820561632782], "density_A_hmf_end": [0.7056820561632782]}','');
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "settings" VALUES('model','"ContactProcess"');
INSERT INTO "settings" VALUES('code','"e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"');
INSERT INTO "settings" VALUES('seed','1');
INSERT INTO "settings" VALUES('steps','3');
INSERT INTO "settings" VALUES('series','false');
INSERT INTO "settings" VALUES('values','{"lam": ["2", "3.5"], "n": ["50"], "scheduler": ["{\"type\":\"Rewiring\",\"state\":{\"items\":[[\"rate\",0.1]]}}"]}');
INSERT INTO "settings" VALUES('versions','{"mesa-weighted": "0.1.0", "python": "3.11.7", "mesa": "3.3.1", "networkx": "3.6.1", "numba": "0.68.1", "numpy": "2.4.6", "pandas": "3.1.2", "scipy": "1.17.1"}');
COMMIT;
PRAGMA application_id = 1297576823;
PRAGMA user_version = 1;
