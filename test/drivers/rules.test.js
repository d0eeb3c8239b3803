const { testDrivers } = require('./support/tester');

testDrivers([
  ...require('./cases/every-library'),
  ...require('./cases/own-ways'),
  ...require('./cases/more-libraries'),
  ...require('./cases/production'),
  ...require('./cases/advice'),
]);
