-- Written by 0.1.0: sweep sis --set n=100 --vary theta=0,1 --replicates 2 --steps 3
PRAGMA application_id = 1297576823;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE runs (key TEXT PRIMARY KEY, position INTEGER NOT NULL, parameters TEXT NOT NULL, replicate INTEGER NOT NULL, seed INTEGER NOT NULL, columns TEXT NOT NULL, error TEXT NOT NULL);
INSERT INTO "runs" VALUES('a78345fb31fd0973eec14896d7724f90feed17b798440caf7337711961f8fe5d',0,'{"theta": 0, "n": 100}',0,2946916106313680,'{"step": [3], "ended": [false], "t": [3.0], "density": [1.0], "density_hmf": [0.9999999999999997], "density_I": [0.22], "density_I_hmf": [0.28300074822383214], "density_S": [0.78], "density_S_hmf": [0.7169992517761675], "density_hmf_end": [0.9999999999999997], "density_I_hmf_end": [0.28300074822383214], "density_S_hmf_end": [0.7169992517761675]}','');
INSERT INTO "runs" VALUES('98006c6c2c42a8514bca05c8a86db5fe7381b331082ec1534a5ba10a4c58a078',1,'{"theta": 0, "n": 100}',1,2674041383207978,'{"step": [3], "ended": [false], "t": [3.0], "density": [1.0], "density_hmf": [1.0], "density_I": [0.11], "density_I_hmf": [0.20298904277704083], "density_S": [0.89], "density_S_hmf": [0.7970109572229591], "density_hmf_end": [1.0], "density_I_hmf_end": [0.20298904277704083], "density_S_hmf_end": [0.7970109572229591]}','');
INSERT INTO "runs" VALUES('0359a1adcb2fc666b4b5f8290b7c869be26927b5d76a9673cbaaa925eebb7822',2,'{"theta": 1, "n": 100}',0,58935991907068,'{"step": [3], "ended": [false], "t": [3.0], "density": [1.0], "density_hmf": [0.9999999999999982], "density_I": [0.94], "density_I_hmf": [0.9772465228633821], "density_S": [0.06], "density_S_hmf": [0.022753477136616077], "density_hmf_end": [0.9999999999999982], "density_I_hmf_end": [0.9772465228633821], "density_S_hmf_end": [0.022753477136616077]}','');
INSERT INTO "runs" VALUES('124ea1fe5d0e84580a60e7d9d0a3f4684387c7ba285b07f9bd63316610b0f1e7',3,'{"theta": 1, "n": 100}',1,322062952812776,'{"step": [3], "ended": [false], "t": [3.0], "density": [1.0], "density_hmf": [0.9999999999999994], "density_I": [0.98], "density_I_hmf": [0.9780322597441184], "density_S": [0.02], "density_S_hmf": [0.02196774025588103], "density_hmf_end": [0.9999999999999994], "density_I_hmf_end": [0.9780322597441184], "density_S_hmf_end": [0.02196774025588103]}','');
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "settings" VALUES('model','"SIS"');
INSERT INTO "settings" VALUES('code','"88802142582132934dec0c77c5c1fe7e5ae17248426ba6f34162e617722938e4"');
INSERT INTO "settings" VALUES('seed','1');
INSERT INTO "settings" VALUES('steps','3');
INSERT INTO "settings" VALUES('series','false');
INSERT INTO "settings" VALUES('values','{"theta": ["0", "1"], "n": ["100"]}');
INSERT INTO "settings" VALUES('versions','{"mesa-weighted": "0.1.0", "python": "3.11.7", "mesa": "3.3.1", "networkx": "3.6.1", "numba": "0.68.1", "numpy": "2.4.6", "pandas": "3.1.2", "scipy": "1.17.1"}');
COMMIT;
