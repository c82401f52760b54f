-- A store of schema 0001, whose server was killed during a batch. Never regenerate it.
BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
CREATE TABLE batches (
	job INTEGER NOT NULL, 
	"index" BIGINT NOT NULL, 
	round BIGINT NOT NULL, 
	digest TEXT NOT NULL, 
	options TEXT NOT NULL, 
	PRIMARY KEY (job, "index"), 
	FOREIGN KEY(job) REFERENCES jobs ("index")
);
INSERT INTO "batches" VALUES(1,0,1,'ca1e9b59d1177009f39595d937d577a8','{"parallelism":2,"max_evaluations":500,"max_seconds":null}');
INSERT INTO "batches" VALUES(1,1,2,'21439821e890c67228ea36e3a275bd4c','{"parallelism":2,"max_evaluations":500,"max_seconds":null}');
INSERT INTO "batches" VALUES(1,2,3,'9a732d7b3dd48c20545d88af533a726a','{"parallelism":2,"max_evaluations":500,"max_seconds":null}');
INSERT INTO "batches" VALUES(2,0,1,'9828c492d5587f2fdc11e8ac45a38053','{"parallelism":2,"max_evaluations":3000,"max_seconds":null}');
INSERT INTO "batches" VALUES(2,1,5,'d38d5c492dbf107b3adf70af7a8bb1b0','{"parallelism":2,"max_evaluations":3000,"max_seconds":null}');
INSERT INTO "batches" VALUES(2,2,6,'34fdd8f79cc82c528224872a8c0b571e','{"parallelism":2,"max_evaluations":3000,"max_seconds":null}');
CREATE TABLE cache (
	simulator TEXT NOT NULL, 
	version INTEGER NOT NULL, 
	digest TEXT NOT NULL, 
	outputs TEXT NOT NULL, 
	PRIMARY KEY (simulator, version, digest)
);
INSERT INTO "cache" VALUES('bowl',1,'b9bef2237f936ec9e8d3218a14736c9d2fe246bb2392a3383604f8efbeee7592','{"depth":134.0,"total":3.0}');
INSERT INTO "cache" VALUES('bowl',1,'4627581bd9fac5118a012eb2e3d4de819d3b8859ab6b3c3aaebd0cb5d29d6ac9','{"depth":134.36037448425228,"total":3.0094249223595}');
INSERT INTO "cache" VALUES('bowl',1,'cbc92a8d85167b896a7091ff720adff331ac948738691eb34e584f30a4ab8094','{"depth":133.40052707379326,"total":3.0053665631459996}');
INSERT INTO "cache" VALUES('bowl',1,'4f461ca46d812ed7b3c21f1516dc3e724adbad2565a07819eb1a68043291837d','{"depth":134.00686157494977,"total":3.0034249223594998}');
INSERT INTO "cache" VALUES('bowl',1,'ff15e0bcaed7a07eecbec8fdc53ef28768147d9b21ca46a5cee24db8ca87ab3e','{"depth":133.94219581882794,"total":3.0148328157299975}');
INSERT INTO "cache" VALUES('bowl',1,'67770c7c8f435f0df0d161f5e4a4062976b249b33c146c8c9e6244f11abd1880','{"depth":134.04030791892683,"total":3.005016407864998}');
INSERT INTO "cache" VALUES('bowl',1,'864929115a0187935fd4d29b60383e7d1211708eb497e5f5e04246f639050503','{"depth":133.88976904234738,"total":3.003249844718999}');
INSERT INTO "cache" VALUES('bowl',1,'d99319caee7fbfae55f448e4df9bc457371706a984e2be14054cffe6f537e13a','{"depth":82.16568022920279,"total":1.0169642905566434e-13}');
INSERT INTO "cache" VALUES('bowl',1,'d38f0c0ad292ba10d2c0ee802a9035b9ee068f1bb1fab7781ac32858eb600f5b','{"depth":82.14725711125087,"total":0.009424922359601462}');
INSERT INTO "cache" VALUES('bowl',1,'df00961d579750ba3d829c6ea5a3568c9c03a4850d4544705247ab0f54598376','{"depth":82.17180047227654,"total":0.0034249223596012346}');
INSERT INTO "cache" VALUES('bowl',1,'7b2e47af2dc620e3349d96461ebbe7fee6eaee703083fda71889c042ef13f6e4','{"depth":82.1570203637134,"total":0.0053665631461010666}');
CREATE TABLE documents (
	job INTEGER NOT NULL, 
	kind TEXT NOT NULL, 
	body TEXT, 
	PRIMARY KEY (job, kind), 
	FOREIGN KEY(job) REFERENCES jobs ("index")
);
INSERT INTO "documents" VALUES(1,'definition','{"name":"finished","variables":{"x":{"start":3}},"minimize":"x**2","constraints":["x >= 1"]}');
INSERT INTO "documents" VALUES(1,'best','{"variables":{"x":0.9999999999999999},"objective":0.9999999999999998,"violation":1.1102230246251565e-16,"feasible":true,"outputs":{},"constraints":[{"name":"x >= 1","value":0.9999999999999999,"lower":1.0,"upper":null,"active":null,"multiplier":null,"slack":-1.1102230246251565e-16}],"evaluation":4}');
INSERT INTO "documents" VALUES(1,'result','{"status":"converged","success":true,"message":"Converged: no nearby point is better by more than the tolerance.","variables":{"x":0.9999999999999999},"objective":0.9999999999999998,"violation":1.1102230246251565e-16,"feasible":true,"constraints":[{"name":"x >= 1","value":0.9999999999999999,"lower":1.0,"upper":null,"active":true,"multiplier":2.000000000000079,"slack":-1.1102230246251565e-16}],"residuals":null,"standard_errors":null,"undetermined":[],"noise":null,"minima":[],"outputs":{},"evaluation":4}');
INSERT INTO "documents" VALUES(2,'definition','{"name":"interrupted","simulator":"bowl","parameters":{"pause":0.02},"variables":{"x":{"start":[3,-2,1,0,2,-1],"lower":-5,"upper":5}},"minimize":"depth","constraints":{"cap":"total <= 0"}}');
INSERT INTO "documents" VALUES(2,'best','{"variables":{"x":[0.16455737238629986,0.20087806722180002,0.894040354072781,-1.7977436434114096,1.4369306095714909,-0.8986627598408605]},"objective":82.16568022920279,"violation":1.0169642905566434e-13,"feasible":true,"outputs":{"depth":82.16568022920279,"total":1.0169642905566434e-13},"constraints":[{"name":"cap","value":1.0169642905566434e-13,"lower":null,"upper":0.0,"active":null,"multiplier":null,"slack":-1.0169642905566434e-13}],"evaluation":7}');
INSERT INTO "documents" VALUES(2,'result',NULL);
CREATE TABLE evaluations (
	job INTEGER NOT NULL, 
	"index" BIGINT NOT NULL, 
	batch BIGINT NOT NULL, 
	position INTEGER NOT NULL, 
	round BIGINT NOT NULL, 
	status TEXT NOT NULL, 
	objective DOUBLE, 
	violation DOUBLE, 
	cached BOOLEAN NOT NULL, 
	attempts INTEGER NOT NULL, 
	worker TEXT, 
	started DOUBLE NOT NULL, 
	seconds DOUBLE NOT NULL, 
	error TEXT, 
	folder TEXT, 
	base BIGINT, 
	point BLOB NOT NULL, 
	outputs TEXT NOT NULL, 
	stdout TEXT NOT NULL, 
	stderr TEXT NOT NULL, 
	PRIMARY KEY (job, "index"), 
	FOREIGN KEY(job) REFERENCES jobs ("index")
);
INSERT INTO "evaluations" VALUES(1,0,0,0,1,'ok',9.0,0.0,0,1,NULL,1.797732926500951767e+09,0.0,NULL,NULL,NULL,X'0000000000000840','{}','""','""');
INSERT INTO "evaluations" VALUES(1,1,0,1,1,'ok',9.05663836331848,0.0,0,1,NULL,1.797732926500951767e+09,0.0,NULL,NULL,NULL,X'3F69AA5F4D130840','{}','""','""');
INSERT INTO "evaluations" VALUES(1,2,1,0,2,'ok',1.44000000000432026858e+00,0.0,0,1,NULL,1.79773292652956080432e+09,0.0,NULL,NULL,NULL,X'DE5233333333F33F','{}','""','""');
INSERT INTO "evaluations" VALUES(1,3,1,1,2,'ok',1.46270864282863555239e+00,0.0,0,1,NULL,1.79773292652956080432e+09,0.0,NULL,NULL,NULL,X'5C2588F2CD59F33F','{}','""','""');
INSERT INTO "evaluations" VALUES(1,4,2,0,3,'ok',9.99999999999999777955e-01,1.11022302462515654042e-16,0,1,NULL,1.7977329265575287342e+09,0.0,NULL,NULL,NULL,X'FFFFFFFFFFFFEF3F','{}','""','""');
INSERT INTO "evaluations" VALUES(1,5,2,1,3,'ok',1.00419324100729556725e+00,0.0,0,1,NULL,1.7977329265575287342e+09,0.0,NULL,NULL,NULL,X'E2A0842A9408F03F','{}','""','""');
INSERT INTO "evaluations" VALUES(2,0,0,0,1,'ok',134.0,3.0,0,1,'"local/1"',1.79773292662610554692e+09,2.10190389998388127423e-02,NULL,NULL,NULL,X'000000000000084000000000000000C0000000000000F03F00000000000000000000000000000040000000000000F0BF','{"depth":134.0,"total":3.0}','"run\n"','""');
INSERT INTO "evaluations" VALUES(2,1,0,1,1,'ok',1.34360374484252275805e+02,3.0094249223595,0,1,'"local/2"',1.79773292664116907122e+09,2.75193699999363161623e-02,NULL,NULL,0,X'000000003F69AA5F4D130840','{"depth":134.36037448425228,"total":3.0094249223595}','"run\n"','""');
INSERT INTO "evaluations" VALUES(2,2,0,2,2,'ok',1.33400527073793256254e+02,3.00536656314599959216e+00,0,1,'"local/1"',1.79773292666752505298e+09,2.04195319997779733967e-02,NULL,NULL,0,X'0100000078BC2CC004EAFFBF','{"depth":133.40052707379326,"total":3.0053665631459996}','"run\n"','""');
INSERT INTO "evaluations" VALUES(2,3,0,3,2,'ok',1.34006861574949766692e+02,3.0034249223594997602e+00,0,1,'"local/1"',1.79773292669042253494e+09,2.04029269998500240035e-02,NULL,NULL,0,X'02000000FF67984A070EF03F','{"depth":134.00686157494977,"total":3.0034249223594998}','"run\n"','""');
INSERT INTO "evaluations" VALUES(2,4,0,4,3,'ok',1.33942195818827940461e+02,3.01483281572999750608e+00,0,1,'"local/2"',1.79773292670134830478e+09,2.14600220001557318028e-02,NULL,NULL,0,X'03000000F053BED3AA608E3F','{"depth":133.94219581882794,"total":3.0148328157299975}','"run\n"','""');
INSERT INTO "evaluations" VALUES(2,5,0,5,3,'ok',1.3404030791892682828e+02,3.00501640786499812918e+00,0,1,'"local/1"',1.79773292672600984573e+09,2.04272139999375212937e-02,NULL,NULL,0,X'04000000DDC9DD0A460A0040','{"depth":134.04030791892683,"total":3.005016407864998}','"run\n"','""');
INSERT INTO "evaluations" VALUES(2,6,0,6,4,'ok',1.33889769042347381853e+02,3.00324984471899902871e+00,0,1,'"local/1"',1.79773292675407123566e+09,2.04259520000960037577e-02,NULL,NULL,0,X'05000000CEDFE69460E5EFBF','{"depth":133.88976904234738,"total":3.003249844718999}','"run\n"','""');
INSERT INTO "evaluations" VALUES(2,7,1,0,5,'ok',8.21656802292027919031e+01,1.01696429055664339102e-13,0,1,'"local/1"',1.79773292703057265278e+09,2.03870240002288483083e-02,NULL,NULL,NULL,X'40805B4A3710C53FE0C4995C5FB6C93FD67F4184FA9BEC3FC6B3B0D68EC3FCBFC2B16BF3AAFDF63F82C97467D8C1ECBF','{"depth":82.16568022920279,"total":1.0169642905566434e-13}','"run\n"','""');
INSERT INTO "evaluations" VALUES(2,8,1,1,5,'ok',8.21472571112508660479e+01,9.42492235960146196305e-03,0,1,'"local/2"',1.79773292703084182743e+09,3.1680238999797438737e-02,NULL,NULL,7,X'00000000331402450D45C63F','{"depth":82.14725711125087,"total":0.009424922359601462}','"run\n"','""');
INSERT INTO "evaluations" VALUES(2,9,2,1,6,'ok',8.21718004722765442675e+01,3.42492235960123458937e-03,0,1,'"local/2"',1.79773292708525013927e+09,2.03671250001207226887e-02,NULL,NULL,7,X'02000000D54F721909B8EC3F','{"depth":82.17180047227654,"total":0.0034249223596012346}','"run\n"','""');
CREATE TABLE holder (
	store TEXT NOT NULL, 
	server TEXT NOT NULL, 
	commits BIGINT NOT NULL, 
	PRIMARY KEY (store)
);
INSERT INTO "holder" VALUES('621f71aa60e247218b0754b883144c8a','b9b5dfb71c5443dab0dbe05937646ce6',34);
CREATE TABLE iterations (
	job INTEGER NOT NULL, 
	"index" BIGINT NOT NULL, 
	event BIGINT NOT NULL, 
	round BIGINT NOT NULL, 
	evaluations BIGINT NOT NULL, 
	best BIGINT NOT NULL, 
	objective DOUBLE, 
	violation DOUBLE, 
	feasible BOOLEAN NOT NULL, 
	PRIMARY KEY (job, "index"), 
	FOREIGN KEY(job) REFERENCES jobs ("index")
);
INSERT INTO "iterations" VALUES(1,0,2,1,2,0,9.0,0.0,1);
INSERT INTO "iterations" VALUES(1,1,3,2,4,2,1.44000000000432026858e+00,0.0,1);
INSERT INTO "iterations" VALUES(1,2,4,3,6,4,9.99999999999999777955e-01,1.11022302462515654042e-16,1);
INSERT INTO "iterations" VALUES(2,0,2,4,7,0,134.0,3.0,0);
INSERT INTO "iterations" VALUES(2,1,3,5,9,7,8.21656802292027919031e+01,1.01696429055664339102e-13,1);
CREATE TABLE jobs (
	"index" INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	id TEXT NOT NULL, 
	name TEXT, 
	owner TEXT NOT NULL, 
	idempotency_digest TEXT, 
	simulator TEXT, 
	simulator_version INTEGER, 
	state TEXT NOT NULL, 
	reason TEXT, 
	error TEXT, 
	warnings TEXT NOT NULL, 
	method TEXT NOT NULL, 
	options TEXT NOT NULL, 
	parallelism BIGINT, 
	max_evaluations BIGINT NOT NULL, 
	evaluations BIGINT NOT NULL, 
	failed_evaluations BIGINT NOT NULL, 
	cached_evaluations BIGINT NOT NULL, 
	rounds BIGINT NOT NULL, 
	iterations BIGINT NOT NULL, 
	last_event BIGINT NOT NULL, 
	seconds DOUBLE NOT NULL, 
	created DOUBLE NOT NULL, 
	started DOUBLE, 
	ended DOUBLE, 
	UNIQUE (id), 
	UNIQUE (idempotency_digest)
);
INSERT INTO "jobs" VALUES(1,'3611508548c6','"finished"','admin',NULL,NULL,NULL,'finished',NULL,NULL,'[]','sqp','{}',2,500,6,0,0,3,3,5,8.95996620001824339851e-02,1.79773292647457957264e+09,1.79773292648594665526e+09,1.79773292657452297212e+09);
INSERT INTO "jobs" VALUES(2,'2c9c526540e9','"interrupted"','admin',NULL,'bowl',1,'running',NULL,NULL,'[]','sqp','{}',2,3000,10,0,0,5,2,3,4.63998700024603749625e-03,1.79773292660703349113e+09,1.79773292661331987379e+09,NULL);
CREATE TABLE restarts (
	job INTEGER NOT NULL, 
	"index" BIGINT NOT NULL, 
	batch BIGINT NOT NULL, 
	evaluations BIGINT NOT NULL, 
	rounds BIGINT NOT NULL, 
	start BIGINT, 
	PRIMARY KEY (job, "index"), 
	FOREIGN KEY(job) REFERENCES jobs ("index")
);
CREATE TABLE simulators (
	name TEXT NOT NULL, 
	version INTEGER NOT NULL, 
	kind TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	created DOUBLE NOT NULL, 
	deleted BOOLEAN NOT NULL, 
	registration TEXT NOT NULL, 
	PRIMARY KEY (name, version)
);
INSERT INTO "simulators" VALUES('bowl',1,'python','admin',1.79773292633166122435e+09,0,'{"load_timeout":600.0,"retries":0,"output_limit":100000000,"resources":{},"env":{},"cache":true,"choices":{},"kind":"python","source":"import time\n\ndef bowl(x, pause):\n    time.sleep(pause)\n    print(\"run\")\n    return {\"depth\": ((x - 1) ** 4).sum() + (x**2).sum(), \"total\": x.sum()}\n"}');
CREATE TABLE state_changes (
	job INTEGER NOT NULL, 
	event BIGINT NOT NULL, 
	state TEXT NOT NULL, 
	reason TEXT, 
	time DOUBLE NOT NULL, 
	PRIMARY KEY (job, event), 
	FOREIGN KEY(job) REFERENCES jobs ("index")
);
INSERT INTO "state_changes" VALUES(1,1,'running',NULL,1.79773292648594665526e+09);
INSERT INTO "state_changes" VALUES(1,5,'finished',NULL,1.79773292657452297212e+09);
INSERT INTO "state_changes" VALUES(2,1,'running',NULL,1.79773292661331987379e+09);
CREATE TABLE tokens (
	name TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	scope TEXT NOT NULL, 
	created DOUBLE NOT NULL, 
	PRIMARY KEY (name), 
	UNIQUE (digest)
);
INSERT INTO "tokens" VALUES('nightly','8f11bd2b8a256a196e3e932c72ea392a214979a655a642a307117bdbb86bcbe4','submit',1.79773292645391774176e+09);
CREATE INDEX ix_jobs_state ON jobs (state);
CREATE UNIQUE INDEX ix_evaluations_batch ON evaluations (job, batch, position);
CREATE UNIQUE INDEX ix_iterations_event ON iterations (job, event);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('jobs',2);
COMMIT;
