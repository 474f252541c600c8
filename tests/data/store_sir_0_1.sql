-- Written by 0.1.0: sweep sir --set n=100 --vary theta=0,1 --replicates 2 --steps 3
PRAGMA application_id = 1297576823;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE runs (key TEXT PRIMARY KEY, position INTEGER NOT NULL, parameters TEXT NOT NULL, replicate INTEGER NOT NULL, seed INTEGER NOT NULL, columns TEXT NOT NULL, error TEXT NOT NULL);
INSERT INTO "runs" VALUES('a78345fb31fd0973eec14896d7724f90feed17b798440caf7337711961f8fe5d',0,'{"theta": 0, "n": 100}',0,2946916106313680,'{"step": [3], "ended": [false], "t": [3.0], "density": [1.0], "density_hmf": [0.9999999999999996], "density_I": [0.17], "density_I_hmf": [0.14827750670038153], "density_S": [0.5], "density_S_hmf": [0.5116769273615752], "density_R": [0.33], "density_R_hmf": [0.34004556593804286], "density_hmf_end": [0.9999999999999996], "density_I_hmf_end": [0.14827750670038153], "density_S_hmf_end": [0.5116769273615752], "density_R_hmf_end": [0.34004556593804286]}','');
INSERT INTO "runs" VALUES('98006c6c2c42a8514bca05c8a86db5fe7381b331082ec1534a5ba10a4c58a078',1,'{"theta": 0, "n": 100}',1,2674041383207978,'{"step": [3], "ended": [true], "t": [2.416987719567676], "density": [1.0], "density_hmf": [1.0], "density_I": [0.0], "density_I_hmf": [0.11758276802519076], "density_S": [0.86], "density_S_hmf": [0.673201368645429], "density_R": [0.14], "density_R_hmf": [0.20921586332938036], "density_hmf_end": [1.0], "density_I_hmf_end": [0.11963485074263915], "density_S_hmf_end": [0.6015578011928525], "density_R_hmf_end": [0.2788073480645086]}','');
INSERT INTO "runs" VALUES('0359a1adcb2fc666b4b5f8290b7c869be26927b5d76a9673cbaaa925eebb7822',2,'{"theta": 1, "n": 100}',0,58935991907068,'{"step": [3], "ended": [false], "t": [3.0], "density": [1.0], "density_hmf": [0.9999999999999997], "density_I": [0.07], "density_I_hmf": [0.05249252855473814], "density_S": [0.0], "density_S_hmf": [5.788847114048704e-13], "density_R": [0.93], "density_R_hmf": [0.9475074714446826], "density_hmf_end": [0.9999999999999997], "density_I_hmf_end": [0.05249252855473814], "density_S_hmf_end": [5.788847114048704e-13], "density_R_hmf_end": [0.9475074714446826]}','');
INSERT INTO "runs" VALUES('124ea1fe5d0e84580a60e7d9d0a3f4684387c7ba285b07f9bd63316610b0f1e7',3,'{"theta": 1, "n": 100}',1,322062952812776,'{"step": [3], "ended": [false], "t": [3.0], "density": [1.0], "density_hmf": [0.9999999999999999], "density_I": [0.05], "density_I_hmf": [0.05220813987058972], "density_S": [0.0], "density_S_hmf": [1.6836486780409846e-13], "density_R": [0.95], "density_R_hmf": [0.9477918601292418], "density_hmf_end": [0.9999999999999999], "density_I_hmf_end": [0.05220813987058972], "density_S_hmf_end": [1.6836486780409846e-13], "density_R_hmf_end": [0.9477918601292418]}','');
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "settings" VALUES('model','"SIR"');
INSERT INTO "settings" VALUES('code','"f6f7249c89e487cf21358f12e11e8080d756c2ca7fa9a5723f5c3a1c1961a0d2"');
INSERT INTO "settings" VALUES('seed','1');
INSERT INTO "settings" VALUES('steps','3');
INSERT INTO "settings" VALUES('series','false');
INSERT INTO "settings" VALUES('values','{"theta": ["0", "1"], "n": ["100"]}');
INSERT INTO "settings" VALUES('versions','{"mesa-weighted": "0.1.0", "python": "3.11.7", "mesa": "3.3.1", "networkx": "3.6.1", "numba": "0.68.1", "numpy": "2.4.6", "pandas": "3.1.2", "scipy": "1.17.1"}');
COMMIT;
